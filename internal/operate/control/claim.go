package control

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

var (
	errNotSocket = errors.New("it exists and is not a socket")
	errLocked    = errors.New("another mcastd is using it")
	errForeign   = errors.New("another program is using it")
)

// lock holds a file until it is closed or the process dies.
func lock(path string) (*os.File, error) {
	for {
		file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|unix.O_NOFOLLOW, 0o600)
		if err != nil {
			return nil, err
		}
		current, err := lockCurrent(file)
		if current {
			return file, nil
		}
		_ = file.Close()
		if err != nil {
			return nil, err
		}
	}
}

// lockCurrent locks file and reports whether its name still leads to it. A
// daemon that stops removes its lock file, and a lock on that excludes nobody.
func lockCurrent(file *os.File) (bool, error) {
	if err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return false, errLocked
	} else if err != nil {
		return false, err
	}
	held, err := file.Stat()
	if err != nil {
		return false, err
	}
	named, err := os.Lstat(file.Name())
	return err == nil && os.SameFile(held, named), nil
}

// removeStale removes the socket at path if nothing listens on it.
func removeStale(path string) error {
	conn, err := dial(context.Background(), path)
	switch {
	case err == nil:
		_ = conn.Close()
		return errForeign
	case errors.Is(err, unix.EPROTOTYPE), errors.Is(err, unix.EAGAIN):
		return errForeign
	case errors.Is(err, unix.ECONNREFUSED):
		return os.Remove(path)
	case errors.Is(err, fs.ErrNotExist):
		return nil
	}
	return err
}

// bind makes a socket that does not listen yet, which package net cannot.
func bind(path string) (*os.File, error) {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	if err := unix.Bind(fd, &unix.SockaddrUnix{Name: path}); err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), path), nil
}

func explainListen(path string, err error) error {
	cure := "choose another path with --socket"
	switch {
	case errors.Is(err, errLocked):
		cure = "stop that daemon, or " + cure
	case errors.Is(err, fs.ErrNotExist):
		cure = fmt.Sprintf("create %s, or %s", filepath.Dir(path), cure)
	case errors.Is(err, fs.ErrPermission):
		cure = "run as root, or " + cure
	}
	return fmt.Errorf("cannot listen on socket %s: %w: %s", path, rootCause(err), cure)
}

// rootCause drops the operation and path that wrap a system call's error.
func rootCause(err error) error {
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		return errno
	}
	return err
}
