package e2e

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
)

// A terminal runs mcastlab as a user does, on a lab with a name of its own.
type terminal struct {
	t       *testing.T
	name    string
	program string
	dir     string
	attr    *syscall.SysProcAttr
}

func newTerminal(t *testing.T) *terminal {
	t.Helper()
	labtest.NeedNamespaces(t)
	labtest.Need(t, lab.CheckTUN())
	self, err := os.Executable()
	must(t, err)
	return &terminal{t: t, name: rand.Text(), program: self}
}

func (tm *terminal) mcastlab(args ...string) (*exec.Cmd, *output) {
	cmd, out := exec.CommandContext(tm.t.Context(), tm.program, args...), new(output)
	cmd.Args[0], cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = "mcastlab", out, out, tm.attr
	cmd.Dir = tm.dir
	return cmd, out
}

func (tm *terminal) lab(args ...string) (*exec.Cmd, *output) {
	return tm.mcastlab(append([]string{"lab", "--name", tm.name}, args...)...)
}

// build starts a lab and leaves it running.
func (tm *terminal) build(args ...string) *exec.Cmd {
	tm.t.Helper()
	cmd, out := tm.lab(args...)
	must(tm.t, cmd.Start())
	tm.t.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it by then
	eventually(tm.t, "the lab speaks", func() bool { return out.has("\n") })
	if !out.has("The lab is ready") || len(tm.labDirs()) != 1 {
		tm.t.Fatal(out)
	}
	return cmd
}

// steer runs a command that should succeed.
func (tm *terminal) steer(args ...string) string {
	tm.t.Helper()
	cmd, out := tm.lab(args...)
	if err := cmd.Run(); err != nil {
		tm.t.Fatalf("%q: %v\n%s", args, err, out)
	}
	return out.String()
}

// refuse runs a command that should fail with one line.
func (tm *terminal) refuse(want string, args ...string) {
	tm.t.Helper()
	cmd, out := tm.lab(args...)
	if err := cmd.Run(); err == nil || !out.has(want) || strings.Count(out.String(), "\n") != 1 {
		tm.t.Errorf("%q: got %v and %q, want a failure and one line with %q", args, err, out, want)
	}
}

func (tm *terminal) labDirs() []string {
	dirs, _ := filepath.Glob(filepath.Join(os.TempDir(), "mcastlab-*-"+tm.name)) // the pattern is sound
	return dirs
}

func (tm *terminal) expectGone(processes []int) {
	tm.t.Helper()
	eventually(tm.t, "the lab's directory has gone", func() bool { return len(tm.labDirs()) == 0 })
	for _, pid := range processes {
		// A process that has ended has no namespace, even while nobody has reaped it.
		eventually(tm.t, fmt.Sprintf("process %d has ended", pid), func() bool {
			_, err := os.Readlink(fmt.Sprintf("/proc/%d/ns/net", pid))
			return err != nil
		})
	}
}

func expectLines(t *testing.T, text string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(text) {
			t.Errorf("nothing matches %q in:\n%s", pattern, text)
		}
	}
}

func TestLabIsSteeredFromAnotherTerminal(t *testing.T) {
	t.Parallel()
	tm := newTerminal(t)
	running := tm.build("line", "3", "--protocol", "puma")
	expectLines(t, tm.steer("exec", "2", "mcastctl", "status", "--json"), `"node": "10.77.0.2"`, `"protocol": "puma"`)

	cmd, out := tm.lab("exec", "1", "sh", "-c", `cat; echo "$GREETING from $PWD" >&2; exit 7`)
	cmd.Stdin, cmd.Dir, cmd.Env = strings.NewReader("piped\n"), "/", append(os.Environ(), "GREETING=hello")
	if _ = cmd.Run(); cmd.ProcessState.ExitCode() != 7 || out.String() != "piped\nhello from /\n" {
		t.Errorf("exec ended with %s and wrote %q", cmd.ProcessState, out)
	}

	cmd, out = tm.lab("exec", "1", "sh", "-c", "echo waiting; exec sleep 60")
	must(t, cmd.Start())
	eventually(t, "the command runs", func() bool { return out.has("waiting") })
	must(t, cmd.Process.Signal(syscall.SIGTERM))
	if _ = cmd.Wait(); cmd.ProcessState.ExitCode() != 128+int(syscall.SIGTERM) {
		t.Errorf("a command that was sent SIGTERM ended with %s", cmd.ProcessState)
	}

	for _, line := range []string{
		"cut 1 2 --one-way", "loss 2 3 20%", "delay 3 2 5ms --one-way", "restore 3 1", "stop 1", "kill 3", "start 3 --protocol flood",
	} {
		tm.steer(strings.Fields(line)...)
	}
	expectLines(t, tm.steer("status"),
		`^1 +10.77.0.1 +stopped .* 3$`, `^2 +10.77.0.2 +running +puma .* 1,3$`, `^3 +10.77.0.3 +running +flood .* 1,2$`,
		`^1 +2 +cut +0% +0ms$`, `^2 +3 +up +20% +0ms$`, `^3 +2 +up +20% +5ms$`)

	tm.refuse("there is no node 4: the nodes are 1 to 3", "exec", "4", "true")
	tm.refuse("no-such-program is not on the PATH", "exec", "1", "no-such-program")
	tm.refuse("node 2 already runs a daemon", "start", "2")
	tm.refuse("node 1 runs no daemon", "stop", "1")
	tm.refuse("unknown flag: --colour", "start", "1", "--colour")
	expectLines(t, tm.steer("log", "1"), "unknown flag: --colour")
	tm.refuse("is already running", "ring", "3")
	tm.steer("quit")
	must(t, running.Wait())
}

func TestLabRunsAScript(t *testing.T) {
	t.Parallel()
	tm := newTerminal(t)
	cmd, out := tm.lab("file", "../configs/topologies/valley.toml")
	cmd.Stdin = strings.NewReader("# a comment\ncut 4 5\nexec 7 echo 'one  two' | tr a-z A-Z\ncut 1 7\nstatus\nquit\n")
	if _ = cmd.Run(); cmd.ProcessState.ExitCode() != 1 {
		t.Errorf("a script with a wrong line ended with %s", cmd.ProcessState)
	}
	expectLines(t, out.String(), "^ONE  TWO$", "nodes 1 and 7 have no such link", `^4 +5 +cut`, `^2 +6 +up +30% +20ms$`, `^7 .* -$`)
	tm.expectGone(nil)
}

func TestLabFromATableOfLinks(t *testing.T) {
	t.Parallel()
	tm := newTerminal(t)
	tm.refuse("a lab cannot have node 0", "links", writeFile(t, "from,to,delivery\n0,1,1"))
	cmd, out := tm.lab("links", writeFile(t, "from,to,delivery\n2,7,0.9\n7,2,0.6\n7,9,1"))
	cmd.Stdin = strings.NewReader("log 3\nstatus\nquit\n")
	_ = cmd.Run() // It fails, for the node that is not there.
	expectLines(t, out.String(), "there is no node 3", `^2 +7 +up +10% `, `^7 +2 +up +40% `, `^7 +10\.77\.0\.7 .* 2,9$`, `^9 .* -$`)
	tm.expectGone(nil)
}

func TestLabRefusesBadInput(t *testing.T) {
	t.Parallel()
	tm := newTerminal(t)
	tm.refuse("runs no lab named", "status")
	tm.refuse("give 1 to 250", "line", "251")
	tm.refuse("such as 4x3", "grid", "9")
	tm.refuse("cut takes A B", "cut", "1")
	tm.refuse("give its number", "cut", "1", "two")
	tm.refuse("give 0% to 100%", "loss", "1", "2", "20")
	tm.refuse("such as 50ms", "line", "2", "--delay", "50")
	tm.refuse("cpuma", "line", "2", "--protocol", "cpumma")
	tm.refuse("cannot name a lab", "--name", "a/b", "line", "2")
	tm.refuse("give the path of an mcastd binary", "line", "2", "--mcastd", "/no/such/mcastd")
	tm.refuse("test.toml:1:", "line", "2", "--config", writeFile(t, "protocl = 'puma'"))
	tm.refuse("test.toml:3: link[1].between: there is no node 3", "file", writeFile(t, "nodes = 2\n[[link]]\nbetween = [1, 3]"))
	tm.refuse("past the lab's limit of 250", "scenario", "../configs/scenarios/reference.toml", "--set", "nodes.count=251")
	tm.refuse("is not KEY=VALUE", "scenario", "../configs/scenarios/line.toml", "--set", "duration")
	tm.refuse("seed: ", "scenario", "../configs/scenarios/line.toml", "--seed", "one")
	tm.expectGone(nil)
}

// residents leaves a command running in the background of a node, and returns
// its process with those of the daemons.
func (tm *terminal) residents() []int {
	tm.t.Helper()
	stray, err := strconv.Atoi(strings.TrimSpace(tm.steer("exec", "1", "sh", "-c", "sleep 600 >/dev/null 2>&1 & echo $!")))
	must(tm.t, err)
	var report struct{ Nodes []struct{ PID int } }
	must(tm.t, json.Unmarshal([]byte(tm.steer("status", "--json")), &report))
	processes := []int{stray}
	for _, node := range report.Nodes {
		processes = append(processes, node.PID)
	}
	for _, pid := range processes {
		_, err := os.Readlink(fmt.Sprintf("/proc/%d/ns/net", pid))
		must(tm.t, err)
	}
	return processes
}

func TestLabLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGHUP, syscall.SIGKILL} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			tm := newTerminal(t)
			running := tm.build("ring", "3", "--loss", "10%")
			processes := tm.residents()
			must(t, running.Process.Signal(signal))
			if err := running.Wait(); err != nil && signal != syscall.SIGKILL {
				t.Errorf("the lab ended with %v", err)
			}
			tm.expectGone(processes)
		})
	}
}

func TestDemo(t *testing.T) {
	t.Parallel()
	cmd, out := newTerminal(t).mcastlab("demo")
	if err := cmd.Run(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	expectLines(t, out.String(), `Relays: \d+`, "╳", `█.* longest pause \d`, `^ +flood +\d+ of 300 +14 `, `put \d\d% as many frames`)
}
