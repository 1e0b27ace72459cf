package ns

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// outerUIDVariable marks a process that Gain started, and holds the user's
// real ID, which reads as 0 inside the user namespace.
const outerUIDVariable = "MCASTLAB_OUTER_UID"

// ErrBarred means that this user can have no network namespaces.
var ErrBarred = errors.New("network namespaces need root or a user namespace, and this system bars user namespaces")

// Gain returns nil once the process may make namespaces. If it may not, Gain
// runs the whole program again as root of a new user namespace and exits with
// its status, so call it before doing anything that must happen only once.
func Gain() error {
	probe, err := New()
	if err == nil {
		probe.Close()
		return nil
	}
	if !errors.Is(err, os.ErrPermission) {
		return err
	}
	if os.Getenv(outerUIDVariable) == "" {
		var code int
		if code, err = runInUserNamespace(); err == nil {
			os.Exit(code)
		}
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	return fmt.Errorf("%w (%w)", ErrBarred, err)
}

// OuterUID is the user's ID as the host knows it.
func OuterUID() int {
	if uid, err := strconv.Atoi(os.Getenv(outerUIDVariable)); err == nil {
		return uid
	}
	return os.Getuid()
}

func runInUserNamespace() (int, error) {
	self, err := os.Executable()
	if err != nil {
		return 0, err
	}
	cmd := &exec.Cmd{
		Path: self, Args: os.Args,
		Env:   append(os.Environ(), fmt.Sprintf("%s=%d", outerUIDVariable, os.Getuid())),
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
		SysProcAttr: &syscall.SysProcAttr{
			// Threads need a network namespace that they are allowed to return to.
			Cloneflags:  unix.CLONE_NEWUSER | unix.CLONE_NEWNET,
			UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
			GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
		},
	}
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, unix.SIGINT, unix.SIGTERM, unix.SIGHUP, unix.SIGQUIT)
	defer signal.Stop(signals)
	inner, err := start(cmd, func(run func() error) error { return run() })
	if err != nil {
		return 0, err
	}
	for {
		select {
		case received := <-signals:
			_ = cmd.Process.Signal(received) // fails only if it has just ended
		case <-inner.Done():
			return inner.ExitCode(), nil
		}
	}
}
