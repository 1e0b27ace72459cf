package e2e

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/lab/ns"
)

const nobody = 65534

// unprivileged returns a terminal whose user is not root. If the tests run as
// root, the calling goroutine gets a private /dev/net/tun of the given mode,
// which the commands that it starts see.
func unprivileged(t *testing.T, tunMode os.FileMode) *terminal {
	t.Helper()
	tm := newTerminal(t)
	if ns.OuterUID() != 0 {
		return tm
	}
	runtime.LockOSThread() // for good: the thread and its mounts end with the test
	must(t, unix.Unshare(unix.CLONE_NEWNS))
	must(t, unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""))
	must(t, unix.Mount("tmpfs", "/dev/net", "tmpfs", 0, "mode=0755"))
	labtest.Need(t, os.NewSyscallError("mknod", unix.Mknod("/dev/net/tun", unix.S_IFCHR, int(unix.Mkdev(10, 200)))))
	must(t, os.Chmod("/dev/net/tun", tunMode))

	// The test binary lies in a directory that only root may enter.
	reachable := filepath.Join("/dev/net", "mcastlab")
	must(t, os.WriteFile(reachable, nil, 0o600))
	must(t, unix.Mount(tm.program, reachable, "", unix.MS_BIND, ""))
	tm.program, tm.dir = reachable, "/"
	tm.attr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	return tm
}

func TestLabWithoutRoot(t *testing.T) {
	t.Parallel()
	tm := unprivileged(t, 0o666)
	running := tm.build("line", "3", "--delay", "1ms", "--protocol", "puma") // which announces a join
	tm.steer("exec", "3", "mcastctl", "join", group.Addr().String())
	eventually(t, "node 1 has learnt of the group, two hops away", func() bool {
		return strings.Contains(tm.steer("exec", "1", "mcastctl", "groups"), group.Addr().String())
	})
	processes := tm.residents()
	must(t, running.Process.Kill())
	tm.expectGone(processes)
}

func TestLabSaysWhatToRunWithoutTUN(t *testing.T) {
	t.Parallel()
	if ns.OuterUID() != 0 {
		labtest.Need(t, errors.New("only root can make a /dev/net/tun that is closed to users"))
	}
	unprivileged(t, 0o600).refuse("run `sudo chmod 0666 /dev/net/tun`", "line", "2")
}

func TestLabSaysWhatToRunWithoutUserNamespaces(t *testing.T) {
	t.Parallel()
	tm := newTerminal(t)
	// A user who is not mapped in a user namespace has no privilege and may make no other.
	tm.attr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWUSER}
	tm.refuse("this system bars user namespaces (operation not permitted): run `", "line", "2")
}
