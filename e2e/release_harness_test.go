package e2e

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/routertest/released"
)

// A release is an earlier version's source and programs. In its tests, a node
// that runs it is old, and one that runs the present code is new.
type release struct {
	tree             released.Tree
	mcastd, mcastctl string
}

// TestReleases is the parent of all tests with a release, so that each is built once.
func TestReleases(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("building a release is slow")
	}
	labtest.NeedNamespaces(t)
	for _, each := range released.All() {
		t.Run(each.Version, func(t *testing.T) {
			t.Parallel()
			r := release{tree: each.Unpack(t)}
			r.mcastd, r.mcastctl = r.tree.Build(t)
			for name, test := range map[string]func(*testing.T){
				"EveryProtocolDelivers":   r.everyProtocolDelivers,
				"LossIsRepaired":          r.lossIsRepaired,
				"PruningGoesOnBeyondIt":   r.pruningGoesOnBeyondIt,
				"PingCrosses":             r.pingCrosses,
				"AQuietMeshKeepsItsLinks": r.aQuietMeshKeepsItsLinks,
				"ASteadyTreeHolds":        r.aSteadyTreeHolds,
				"EitherMcastctlSteers":    r.eitherMcastctlSteers,
				"SamplesOpen":             r.samplesOpen,
				"KeysAndJoinsOutliveIt":   r.keysAndJoinsOutliveIt,
			} {
				t.Run(name, func(t *testing.T) {
					t.Parallel()
					test(t)
				})
			}
		})
	}
}

// line runs a row of daemons, with a letter of the layout for each: o for old and n for new.
func (r release) line(t *testing.T, layout string, flags ...string) *mesh {
	t.Helper()
	m := newMesh(t, lab.Line(len(layout)))
	for i, kind := range layout {
		if kind == 'o' {
			r.startOld(m, i+1, flags...)
		} else {
			r.startNew(m, i+1, flags...)
		}
	}
	return m
}

func (r release) startOld(m *mesh, node int, flags ...string) {
	m.t.Helper()
	must(m.t, m.Node(node).StartProgram(m.t.Context(), r.mcastd, flags...))
	m.expectProgram(node, r.mcastd)
}

func (release) startNew(m *mesh, node int, flags ...string) {
	m.t.Helper()
	m.start(node, flags...)
	m.expectProgram(node, "/proc/self/exe")
}

// expectProgram asks the kernel what a node's daemon is. Its version would not
// tell, for every build that git has not stamped has the same one.
func (m *mesh) expectProgram(node int, program string) {
	m.t.Helper()
	running, err := os.Stat(fmt.Sprintf("/proc/%d/exe", m.Node(node).Daemon().PID()))
	must(m.t, err)
	want, err := os.Stat(program)
	must(m.t, err)
	if !os.SameFile(running, want) {
		m.t.Fatalf("the daemon of node %d is not %s", node, program)
	}
}

// keygen returns the path of a new key file from the release's mcastctl.
func (r release) keygen(t *testing.T) string {
	t.Helper()
	path := t.TempDir() + "/keys"
	if text, err := exec.Command(r.mcastctl, "keygen", path).CombinedOutput(); err != nil {
		t.Fatalf("keygen: %v: %s", err, text)
	}
	return path
}

// stdout runs a program in a node, and returns what it printed there. Any exit
// code but the given one is an error.
func (m *mesh) stdout(node, exitCode int, program string, args ...string) (string, error) {
	m.t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := m.Node(node).Command(program, args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	process, err := m.Node(node).Start(cmd)
	must(m.t, err)
	select {
	case <-process.Done():
	case <-time.After(labtest.Patience):
		m.t.Fatalf("%s %q did not end", program, args)
	}
	if process.ExitCode() != exitCode {
		return "", fmt.Errorf("%s %q exited with %d, want %d:\n%s%s", program, args, process.ExitCode(), exitCode, &stdout, &stderr)
	}
	return stdout.String(), nil
}

// succeeds is eventually for a check that can say what is still wrong.
func succeeds(t *testing.T, what string, check func() error) {
	t.Helper()
	var last error
	defer func() {
		if last != nil {
			t.Logf("at the last try: %v", last)
		}
	}()
	eventually(t, what, func() bool {
		last = check()
		return last == nil
	})
}
