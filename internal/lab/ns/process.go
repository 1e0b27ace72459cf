package ns

import (
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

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
