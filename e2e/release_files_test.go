package e2e

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/router/status"
)

// samplesOpen gives each file of the release's configs/ to the present program
// that reads it. They all refuse a key that they do not know, so none is skipped.
func (r release) samplesOpen(t *testing.T) {
	t.Helper()
	configs := filepath.Join(string(r.tree), "configs")
	samples := map[string][]string{}
	must(t, fs.WalkDir(os.DirFS(configs), ".", func(name string, _ fs.DirEntry, err error) error {
		// The other files, such as movements, are read by the scenarios that name them.
		if filepath.Ext(name) == ".toml" {
			samples[filepath.Dir(name)] = append(samples[filepath.Dir(name)], filepath.Join(configs, name))
		}
		return err
	}))
	openers := map[string]func(*testing.T, string){
		".": openConfig, "protocols": openConfig, "scenarios": openScenario, "experiments": openScenario, "topologies": openTopology,
	}
	for dir, open := range openers {
		if len(samples[dir]) == 0 {
			t.Errorf("the release has no sample in configs/%s", dir)
		}
		for _, path := range samples[dir] {
			open(t, path)
		}
		delete(samples, dir)
	}
	if len(samples) > 0 {
		t.Errorf("nothing here opens %v", samples)
	}
}

var commentedKey = regexp.MustCompile(`(?m)^#(\w+ = )`)

// openConfig also opens the file with its commented keys in force, for most samples have no others.
func openConfig(t *testing.T, path string) {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	uncommented := writeFile(t, commentedKey.ReplaceAllString(string(text), "$1"))
	for _, config := range []string{path, uncommented} {
		expectAccepted(t, path, "mcastd", "--check-config", "--interface", lab.RadioName, "--config", config)
	}
}

func openScenario(t *testing.T, path string) {
	t.Helper()
	expectAccepted(t, path, "mcastlab", "sim", "--check", path)
}

func openTopology(t *testing.T, path string) {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	topology, err := lab.LoadTopology(path)
	if want := strings.Count(string(text), "[[link]]"); err != nil || len(topology.Edges) != want {
		t.Errorf("%s gives %d of its %d links: %v", path, len(topology.Edges), want, err)
	}
}

// expectAccepted runs a present program that only reads a sample, and so needs no node.
func expectAccepted(t *testing.T, sample, program string, args ...string) {
	t.Helper()
	self, err := os.Executable()
	must(t, err)
	cmd := &exec.Cmd{Path: self, Args: append([]string{program}, args...)}
	if text, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%s refuses %s (%v):\n%s", program, sample, err, text)
	}
}

// keysAndJoinsOutliveIt upgrades one of two nodes in place, and then rolls it back.
func (r release) keysAndJoinsOutliveIt(t *testing.T) {
	t.Helper()
	first, err := os.ReadFile(r.keygen(t))
	must(t, err)
	second, err := exec.Command(r.mcastctl, "keygen").Output()
	must(t, err)
	keys := []string{"--key-file", writeFile(t, string(first)+string(second))}
	m := r.line(t, "oo", keys...)
	joins := []string{"232.1.2.3", "239.8.8.8", "ff15::8"}
	_, err = m.stdout(1, 0, r.mcastctl, append([]string{"join"}, joins...)...)
	must(t, err)

	expectKept := func(when string) {
		t.Helper()
		if got := m.operatorsJoins(1); !slices.Equal(got, joins) {
			t.Errorf("%s the joins are %q, want %q", when, got, joins)
		}
		if got := m.status(1).Keys; got != 2 {
			t.Errorf("%s the daemon has %d keys, want 2", when, got)
		}
		m.awaitDelivery(m.sender(2), m.receiver(1))
	}
	m.stop(1)
	r.startNew(m, 1, keys...)
	expectKept("after the upgrade")

	// A further join has the present daemon write the file.
	joins = append(joins, "ff15::9")
	_, err = m.stdout(1, 0, "mcastctl", "join", "ff15::9")
	must(t, err)
	m.stop(1)
	r.startOld(m, 1, keys...)
	expectKept("after the rollback")
}

// operatorsJoins lists the groups that mcastctl has joined on a node, in order.
func (m *mesh) operatorsJoins(node int) []string {
	m.t.Helper()
	var joins []string
	for _, g := range m.status(node).Groups {
		if g.Member && slices.Contains(g.JoinedBy, status.ByOperator) {
			joins = append(joins, g.Group.String())
		}
	}
	slices.Sort(joins)
	return joins
}
