// Package eventloop runs one goroutine that waits for descriptors, a deadline
// and calls from other goroutines. State that only the loop touches needs no lock.
package eventloop

import (
	"context"
	"encoding/binary"
	"errors"
	"os"
	"runtime"
	"slices"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// longestWait fits a 32-bit timespec.
const longestWait = time.Hour

// ErrStopped is the answer to a call that came after the loop had ended.
var ErrStopped = errors.New("the daemon is stopping")

// Func runs on the loop. Its argument is the time since the loop was made.
type Func func(now time.Duration)

// Step is a short part of a long job. It runs on the loop, and reports whether the job is done.
type Step func(now time.Duration) (done bool)

type call struct {
	step Step
	done chan error
}

// Loop is an event loop. Do, DoInSteps and Stop are for other goroutines; Watch and
// Unwatch are for the loop's own, or for the time before Run.
type Loop struct {
	start    time.Time
	bell     int // an eventfd, readable when calls wait
	fds      []unix.PollFd
	handlers []Func
	timeout  unix.Timespec
	ending   bool

	mu      sync.Mutex
	calls   []call
	stopped bool
}

// New returns a loop. Run releases its resources.
func New() (*Loop, error) {
	bell, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return nil, os.NewSyscallError("eventfd", err)
	}
	l := &Loop{start: time.Now(), bell: bell}
	l.Watch(bell, l.runCalls)
	return l, nil
}

// Watch calls readable once in each turn in which fd has input or an error. It
// should take a bounded batch, so that the other descriptors get their turn.
func (l *Loop) Watch(fd int, readable Func) {
	l.fds = append(l.fds, unix.PollFd{Fd: int32(fd), Events: unix.POLLIN})
	l.handlers = append(l.handlers, readable)
}

// Unwatch forgets fd, if it is watched.
func (l *Loop) Unwatch(fd int) {
	if i := slices.IndexFunc(l.fds, func(p unix.PollFd) bool { return int(p.Fd) == fd }); i >= 0 {
		l.fds = slices.Delete(l.fds, i, i+1)
		l.handlers = slices.Delete(l.handlers, i, i+1)
	}
}

// Do runs f on the loop and waits for it. If ctx ends first, f may yet run.
func (l *Loop) Do(ctx context.Context, f Func) error {
	return l.await(ctx, func(now time.Duration) bool {
		f(now)
		return true
	})
}

// DoInSteps runs step once in each turn until it is done, so that descriptors and deadlines
// are served in between. Unlike a series of Do, it does not wait for the caller's goroutine
// to get a processor after each step. If ctx ends first, one more step may yet run.
func (l *Loop) DoInSteps(ctx context.Context, step Step) error {
	var abandoned error
	err := l.await(ctx, func(now time.Duration) bool {
		abandoned = ctx.Err()
		return abandoned != nil || step(now)
	})
	if err != nil {
		return err
	}
	return abandoned
}

func (l *Loop) await(ctx context.Context, step Step) error {
	done := make(chan error, 1)
	if err := l.post(call{step, done}); err != nil {
		return err
	}
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (l *Loop) post(c call) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.stopped {
		return ErrStopped
	}
	if _, err := unix.Write(l.bell, binary.NativeEndian.AppendUint64(nil, 1)); err != nil {
		return os.NewSyscallError("write eventfd", err)
	}
	l.calls = append(l.calls, c)
	return nil
}

// Stop makes Run return at the end of its turn.
func (l *Loop) Stop() {
	_ = l.Do(context.Background(), func(time.Duration) { l.ending = true }) // An error means that it has returned.
}

// Run serves until Stop. It calls endTurn before each wait, which lasts until
// the deadline that endTurn returns at the latest.
func (l *Loop) Run(endTurn func(now time.Duration) (deadline time.Duration)) error {
	defer l.release()
	lingering := lingering{processors: runtime.GOMAXPROCS(0)}
	for {
		deadline := endTurn(l.now())
		if l.ending {
			return nil
		}
		began := l.now()
		timeout := max(0, min(deadline-began, longestWait))
		ready, errno := l.wait(timeout, lingering.linger())
		if errno == unix.EINTR {
			continue
		} else if errno != 0 {
			return os.NewSyscallError("ppoll", errno)
		}
		lingering.note(began, l.now(), timeout, ready)
		l.dispatch()
	}
}

func (l *Loop) now() time.Duration { return time.Since(l.start) }

// wait tells Go's scheduler only if it is not to linger.
func (l *Loop) wait(timeout, linger time.Duration) (ready bool, errno unix.Errno) {
	var count uintptr
	if linger > 0 {
		l.timeout = unix.NsecToTimespec(int64(min(timeout, linger)))
		count, _, errno = unix.RawSyscall6(unix.SYS_PPOLL,
			uintptr(unsafe.Pointer(&l.fds[0])), uintptr(len(l.fds)), uintptr(unsafe.Pointer(&l.timeout)), 0, 0, 0)
	} else {
		l.timeout = unix.NsecToTimespec(int64(timeout))
		count, _, errno = unix.Syscall6(unix.SYS_PPOLL,
			uintptr(unsafe.Pointer(&l.fds[0])), uintptr(len(l.fds)), uintptr(unsafe.Pointer(&l.timeout)), 0, 0, 0)
	}
	return count > 0, errno
}

// dispatch lets handlers change the watched set. A descriptor that is passed
// over because of that is still readable in the next turn.
func (l *Loop) dispatch() {
	for i := range l.fds {
		if i < len(l.fds) && l.fds[i].Revents != 0 {
			l.handlers[i](l.now())
		}
	}
}

func (l *Loop) runCalls(now time.Duration) {
	var rings [8]byte
	_, _ = unix.Read(l.bell, rings[:]) // Only resets the eventfd.
	l.mu.Lock()
	calls := l.calls
	l.calls = nil
	l.mu.Unlock()
	for _, c := range calls {
		if c.step(now) {
			c.done <- nil
		} else if err := l.post(c); err != nil {
			c.done <- err
		}
	}
}

func (l *Loop) release() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stopped = true
	for _, c := range l.calls {
		c.done <- ErrStopped
	}
	_ = unix.Close(l.bell)
}
