// Package ns makes anonymous network namespaces, runs code and programs in
// them, and gains the privilege to do so.
package ns

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

const threadNamespace = "/proc/thread-self/ns/net"

// Namespace is a network namespace with no name. The kernel removes it, and
// its devices, when the last descriptor and process that use it have gone.
type Namespace struct {
	file *os.File
	// Netlink configures the namespace's links, addresses and routes.
	Netlink *netlink.Handle
}

// New makes a namespace whose loopback device is up.
func New() (*Namespace, error) {
	n := new(Namespace)
	err := visit(func() error { return unix.Unshare(unix.CLONE_NEWNET) }, func() (err error) {
		if n.file, err = os.Open(threadNamespace); err != nil {
			return err
		}
		if n.Netlink, err = netlink.NewHandleAt(netns.None(), unix.NETLINK_ROUTE); err != nil {
			return err
		}
		return n.Netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}})
	})
	if err != nil {
		n.Close()
		return nil, fmt.Errorf("make a network namespace: %w", err)
	}
	return n, nil
}

// File is the descriptor that keeps the namespace alive.
func (n *Namespace) File() *os.File { return n.file }

// Close gives up this hold on the namespace.
func (n *Namespace) Close() {
	if n.Netlink != nil {
		n.Netlink.Close()
	}
	_ = n.file.Close()
}

// Do calls work inside the namespace. Sockets that it opens stay there;
// goroutines that it starts do not.
func (n *Namespace) Do(work func() error) error {
	return visit(func() error { return enter(n.file) }, work)
}

// Sysctl sets a kernel parameter, named like "net/ipv4/conf/all/rp_filter".
func (n *Namespace) Sysctl(name, value string) error {
	return n.Do(func() error { return os.WriteFile(filepath.Join("/proc/sys", name), []byte(value), 0) })
}

func enter(namespace *os.File) error { return unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET) }

// visit runs work on this thread between a move and the move back.
func visit(move, work func() error) error {
	runtime.LockOSThread()
	home, err := os.Open(threadNamespace)
	if err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer home.Close()
	// A thread that could leave but not return would be lost to the program.
	if err = enter(home); err == nil {
		err = move()
	}
	if err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer func() {
		if enter(home) == nil {
			runtime.UnlockOSThread()
		}
	}()
	return work()
}

// Process is a running program that cannot outlive this one.
type Process struct {
	cmd  *exec.Cmd
	done chan struct{}
	err  error
}

// Start runs cmd in the namespace, in a session of its own so that a
// terminal's Ctrl-C reaches it only if it is passed on.
func (n *Namespace) Start(cmd *exec.Cmd) (*Process, error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	return start(cmd, n.Do)
}

func start(cmd *exec.Cmd, within func(func() error) error) (*Process, error) {
	cmd.SysProcAttr.Pdeathsig = unix.SIGKILL
	p := &Process{cmd: cmd, done: make(chan struct{})}
	started := make(chan error)
	go func() {
		// Pdeathsig follows the parent thread, not the process, so keep the thread.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := within(cmd.Start)
		started <- err
		if err == nil {
			p.err = cmd.Wait()
			close(p.done)
		}
	}()
	if err := <-started; err != nil {
		return nil, err
	}
	return p, nil
}

// PID is the process's ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Done is closed when the process has ended.
func (p *Process) Done() <-chan struct{} { return p.done }

// Running reports whether the process has yet to end.
func (p *Process) Running() bool {
	select {
	case <-p.done:
		return false
	default:
		return true
	}
}

// Wait returns how the process ended, as exec.Cmd.Wait does.
func (p *Process) Wait() error {
	<-p.done
	return p.err
}

// ExitCode waits for the process and returns its status as a shell gives it.
func (p *Process) ExitCode() int {
	<-p.done
	if status, ok := p.cmd.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		return 128 + int(status.Signal())
	}
	return p.cmd.ProcessState.ExitCode()
}

// Signal signals the process and its children, as a terminal would.
func (p *Process) Signal(signal syscall.Signal) {
	if p.Running() {
		_ = unix.Kill(-p.PID(), signal) // fails only if it has just ended
	}
}
