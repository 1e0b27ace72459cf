//go:build service

// Package service_test installs mcastd as a user does, from the package under a real
// systemd and from a clone. `make test-service` builds the package and runs it.
package service_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/lab/ns"
)

func TestMain(m *testing.M) { labtest.Main(m, nil) }

var must = labtest.Must

// output returns what a command that must succeed has printed.
func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var complaints strings.Builder
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &complaints)
	}
	return strings.TrimSpace(string(out))
}

func expectContains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// A container is a Debian system that has booted on a lab's node. Its changes go to memory.
type container struct {
	init int // its systemd, as the host numbers it
}

// boot shares a directory with the container as /mnt.
func boot(t *testing.T, node *lab.Node, shared string) *container {
	t.Helper()
	if ns.OuterUID() != 0 {
		labtest.Need(t, errors.New("a container needs root"))
	}
	for _, program := range []string{"systemd-nspawn", "mmdebstrap", "nsenter"} {
		_, err := exec.LookPath(program)
		labtest.Need(t, err)
	}
	console, err := os.Create(filepath.Join(t.TempDir(), "console"))
	must(t, err)
	defer console.Close()
	cmd := exec.Command("systemd-nspawn", "--boot", "--directory", output(t, exec.Command("./make-root.sh")),
		"--volatile=overlay", "--bind-ro", shared+":/mnt", "--machine", fmt.Sprint("mcastd-test-", os.Getpid()),
		fmt.Sprintf("--network-namespace-path=/proc/%d/fd/%d", os.Getpid(), node.File().Fd()),
		"--capability=CAP_NET_ADMIN", "--register=no", "--keep-unit", "--link-journal=no", "--resolv-conf=off", "--timezone=off", "--console=pipe")
	cmd.Stdout, cmd.Stderr = console, console
	nspawn, err := node.Start(cmd)
	must(t, err)

	c := new(container)
	t.Cleanup(func() {
		if t.Failed() {
			log, _ := os.ReadFile(console.Name())
			journal, _ := c.try("journalctl --unit mcastd --output cat | grep -E '^(info|warn|error|mcast)' | tail -n 60")
			t.Logf("console:\n%s\njournal:\n%s", log, journal)
		}
		nspawn.Signal(syscall.SIGTERM)
		select {
		case <-nspawn.Done():
		case <-time.After(labtest.Patience):
			t.Error("the container did not shut down")
		}
	})
	labtest.Eventually(t, "the container has booted", func() bool {
		if !nspawn.Running() {
			t.Fatal("systemd-nspawn has ended")
		}
		if c.init = systemdUnder(nspawn.PID()); c.init == 0 {
			return false
		}
		_, err := c.try("systemctl is-active multi-user.target")
		return err == nil
	})
	return c
}

// systemdUnder returns 0 until a child of that process has become systemd.
func systemdUnder(parent int) int {
	paths, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, path := range paths {
		stat, _ := os.ReadFile(path)
		if f := strings.Fields(string(stat)); len(f) > 3 && f[1] == "(systemd)" && f[3] == strconv.Itoa(parent) {
			pid, _ := strconv.Atoi(f[0])
			return pid
		}
	}
	return 0
}

// try runs a script in the container, and returns all that it printed.
func (c *container) try(script string) (string, error) {
	cmd := exec.Command("nsenter", "--target", strconv.Itoa(c.init), "--all", "--root", "--wd", "sh", "-ec", script)
	cmd.Env = []string{"PATH=/usr/sbin:/usr/bin", "DEBIAN_FRONTEND=noninteractive"}
	out, err := cmd.CombinedOutput()
	return strings.TrimSpace(string(out)), err
}

func (c *container) run(t *testing.T, script string) string {
	t.Helper()
	out, err := c.try(script)
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return out
}

func (c *container) expect(t *testing.T, script, want string) {
	t.Helper()
	if got := c.run(t, script); got != want {
		t.Errorf("%s: got %q, want %q", script, got, want)
	}
}

func (c *container) expectFailure(t *testing.T, script string) string {
	t.Helper()
	out, err := c.try(script)
	if err == nil {
		t.Errorf("%s: it should fail, but printed %q", script, out)
	}
	return out
}

// property is one of mcastd.service.
func (c *container) property(t *testing.T, name string) string {
	t.Helper()
	return c.run(t, "systemctl show mcastd --value --property "+name)
}

func (c *container) awaitJournal(t *testing.T, text string) {
	t.Helper()
	labtest.Eventually(t, "the journal says "+text, func() bool {
		return strings.Contains(c.run(t, "journalctl --unit mcastd --output cat"), text)
	})
}
