package daemon

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/host/eventloop"
	"github.com/mcastd/mcastd/pkg/wire"
)

// fakeLoop waits on channels in place of ppoll, so that synctest's clock can pass while it is idle.
type fakeLoop struct {
	host    *fakeHost
	start   time.Time
	calls   chan eventloop.Func
	failure chan error
	ended   chan struct{}
	ending  bool
	watches []watch // under the host's lock
}

type watch struct {
	fd       int
	readable eventloop.Func
}

func (h *fakeHost) NewLoop() (eventLoop, error) {
	defer h.lock()()
	if err := h.acquire("loop"); err != nil {
		return nil, err
	}
	h.loop = &fakeLoop{
		host: h, start: time.Now(),
		calls: make(chan eventloop.Func), failure: make(chan error), ended: make(chan struct{}),
	}
	return h.loop, nil
}

func (l *fakeLoop) Watch(fd int, readable eventloop.Func) {
	defer l.host.lock()()
	l.watches = append(l.watches, watch{fd, readable})
	signalOnce(l.host.bell)
}

func (l *fakeLoop) Unwatch(fd int) {
	defer l.host.lock()()
	l.watches = slices.DeleteFunc(l.watches, func(w watch) bool { return w.fd == fd })
}

func (l *fakeLoop) Do(ctx context.Context, f eventloop.Func) error {
	done := make(chan struct{})
	select {
	case l.calls <- func(now time.Duration) { f(now); close(done) }:
	case <-l.ended:
		return eventloop.ErrStopped
	case <-ctx.Done():
		return ctx.Err()
	}
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (l *fakeLoop) DoInSteps(ctx context.Context, step eventloop.Step) error {
	for done := false; !done; {
		if err := l.Do(ctx, func(now time.Duration) { done = step(now) }); err != nil {
			return err
		}
	}
	return nil
}

func (l *fakeLoop) Stop() { _ = l.Do(context.Background(), func(time.Duration) { l.ending = true }) }

func (l *fakeLoop) Run(endTurn func(time.Duration) time.Duration) error {
	defer l.release()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		deadline := endTurn(time.Since(l.start))
		if l.ending {
			return nil
		}
		timer.Reset(min(deadline-time.Since(l.start), time.Hour))
		select {
		case <-timer.C:
		case call := <-l.calls:
			call(time.Since(l.start))
		case <-l.host.bell:
			l.dispatch()
		case err := <-l.failure:
			return err
		}
	}
}

// dispatch serves one readable descriptor, and rings again for the others.
func (l *fakeLoop) dispatch() {
	var readable eventloop.Func
	l.host.mu.Lock()
	for _, w := range l.watches {
		in := l.host.inboxes[w.fd]
		if len(in.queue) > 0 && in.stalledAt.IsZero() || in.err != nil {
			readable = w.readable
		}
	}
	l.host.mu.Unlock()
	if readable != nil {
		readable(time.Since(l.start))
		signalOnce(l.host.bell)
	}
}

func (l *fakeLoop) release() {
	defer l.host.lock()()
	l.watches = nil
	l.host.release("loop")
	close(l.ended)
}

func signalOnce(bell chan struct{}) {
	select {
	case bell <- struct{}{}:
	default:
	}
}

// message is what a descriptor of any kind receives.
type message struct {
	mac       wire.MAC
	address   netip.Addr
	etherType uint16
	data      []byte
}

// inbox is the receiving side of a descriptor. It reuses its buffers, so that a test
// can count the daemon's allocations.
type inbox struct {
	host         *fakeHost
	fd           int
	queue, batch []message
	err          error // for the next read
	// stalledAt, unless zero, is since when the loop has not got round to the queue.
	stalledAt time.Time
}

func (h *fakeHost) newInbox() *inbox {
	in := &inbox{host: h, fd: len(h.inboxes)}
	h.inboxes = append(h.inboxes, in)
	return in
}

// push needs the lock.
func (in *inbox) push(m message) {
	last := len(in.queue)
	in.queue = slices.Grow(in.queue, 1)[:last+1]
	queued := &in.queue[last]
	queued.mac, queued.address, queued.etherType = m.mac, m.address, m.etherType
	queued.data = append(queued.data[:0], m.data...)
	signalOnce(in.host.bell)
}

// fail needs the lock.
func (in *inbox) fail(err error) {
	in.err = err
	signalOnce(in.host.bell)
}

func (in *inbox) take() ([]message, error) {
	in.host.mu.Lock()
	defer in.host.mu.Unlock()
	err := in.err
	in.batch, in.queue, in.err = in.queue, in.batch[:0], nil
	return in.batch, err
}

// close needs the lock. The kernel would give the number to the next socket, so the loop must have let go of it.
func (in *inbox) close(name string) {
	loop := in.host.loop
	if loop != nil && slices.ContainsFunc(loop.watches, func(w watch) bool { return w.fd == in.fd }) {
		in.host.t.Errorf("%s was closed while the loop watched it", name)
	}
}
