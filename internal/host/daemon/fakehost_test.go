package daemon

import (
	"context"
	"errors"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/host/capture"
	"github.com/mcastd/mcastd/internal/host/examine"
	"github.com/mcastd/mcastd/internal/host/membership"
	"github.com/mcastd/mcastd/internal/host/netwatch"
	"github.com/mcastd/mcastd/internal/host/wifi"
	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/operate/doctor"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
)

var errInjected = errors.New("injected fault")

// fakeHost is a machine in memory. Whatever the daemon opens or changes is a named step,
// which is recorded and which a test can make fail.
type fakeHost struct {
	t   *testing.T
	dir string // for the configuration, the stored files and the tables of joins
	*air

	bell, linksChanged chan struct{}
	watchFailure       chan error
	hangups            chan os.Signal

	// The rest is under the air's lock.
	steps  []string
	faults map[string]bool // by step
	held   map[string]bool // opened, and not yet closed

	capabilities uint32
	watchdog     time.Duration
	links        map[string]netstate.Link
	lastIndex    int
	gained       map[int]bool
	stations     map[int][]linkmon.Reading // by the index of a Wi-Fi interface
	speedMbps    float64
	cards        map[string]*fakeCard // by the name of a Wi-Fi interface that can be tended
	downed       map[int]bool
	wifiEvents   wifi.Events
	hostWide     netstate.Filter
	unreachable  []netip.Addr
	relaxed      map[string]netstate.Filter
	captured     []int

	loop      *fakeLoop
	inboxes   []*inbox // by descriptor
	tap       *fakeTAP // nil if there is no such interface
	radios    map[string]*fakeRadio
	lans      map[string]*fakeLAN
	backend   control.Backend // nil unless the control socket accepts
	profiling bool
}

// air joins the radios of the same name on several hosts. One lock serves them all.
type air struct {
	mu    sync.Mutex
	hosts []*fakeHost
}

// lock returns the function that unlocks.
func (a *air) lock() func() {
	a.mu.Lock()
	return a.mu.Unlock
}

// step, acquire and release need the lock.
func (h *fakeHost) step(name string) error {
	h.steps = append(h.steps, name)
	if h.faults[name] {
		return errInjected
	}
	return nil
}

func (h *fakeHost) acquire(name string) error {
	if err := h.step("open " + name); err != nil {
		return err
	}
	if h.held[name] {
		h.t.Errorf("%s was opened twice", name)
	}
	h.held[name] = true
	return nil
}

func (h *fakeHost) release(name string) {
	h.steps = append(h.steps, "close "+name)
	if !h.held[name] {
		h.t.Errorf("%s was closed twice", name)
	}
	delete(h.held, name)
}

// handle is something that the daemon must close.
type handle struct {
	*fakeHost
	name string
}

func (h handle) Close() error {
	defer h.lock()()
	h.release(h.name)
	return nil
}

func (h *fakeHost) Capabilities() (uint32, error) {
	defer h.lock()()
	return h.capabilities, h.step("read capabilities")
}

func (*fakeHost) FirstUnprivilegedPort() int { return 1024 }

func (h *fakeHost) Hangups() <-chan os.Signal { return h.hangups }

func (h *fakeHost) Notify(state string) error {
	defer h.lock()()
	return h.step("notify " + firstLine(state))
}

func (h *fakeHost) WatchdogTimeout() (time.Duration, error) { return h.watchdog, nil }

func (*fakeHost) HasIPv6() bool { return true }

func (h *fakeHost) Memberships(watched membership.Watched) *membership.Local {
	return membership.NewLocal(h.dir, watched)
}

// Examine takes a second, and learns only what the daemon says of itself.
func (h *fakeHost) Examine(ctx context.Context, daemon examine.Daemon) (*doctor.Facts, error) {
	time.Sleep(time.Second)
	report, err := daemon.Report(ctx)
	defer h.lock()()
	return &doctor.Facts{Report: report}, errors.Join(err, h.step("examine"))
}

type fakeControl struct{ handle }

func (h *fakeHost) ListenControl(string) (controlSocket, error) {
	defer h.lock()()
	return fakeControl{handle{h, "control"}}, h.acquire("control")
}

func (c fakeControl) Admit(string) error {
	defer c.lock()()
	return c.step("admit")
}

func (c fakeControl) SetProfiling(on bool) {
	defer c.lock()()
	c.profiling = on
}

func (c fakeControl) Serve(backend control.Backend, _ http.Handler) error {
	defer c.lock()()
	c.backend = backend
	return c.step("serve")
}

// fakeListener has no clients.
type fakeListener struct {
	handle
	closed chan struct{}
}

func (h *fakeHost) ListenTCP(address netip.AddrPort) (net.Listener, error) {
	defer h.lock()()
	name := "tcp " + address.String()
	return fakeListener{handle{h, name}, make(chan struct{})}, h.acquire(name)
}

func (l fakeListener) Accept() (net.Conn, error) {
	<-l.closed
	return nil, net.ErrClosed
}

func (l fakeListener) Close() error {
	close(l.closed)
	return l.handle.Close()
}

func (fakeListener) Addr() net.Addr { return new(net.TCPAddr) }

func (h *fakeHost) LookupLink(name string) (netstate.Link, error) {
	defer h.lock()()
	link, ok := h.links[name]
	if !ok {
		return link, netwatch.ErrMissing
	}
	return link, nil
}

type fakeWatcher struct{ handle }

func (h *fakeHost) WatchLinks() (linkWatcher, error) {
	defer h.lock()()
	return fakeWatcher{handle{h, "watcher"}}, h.acquire("watcher")
}

func (w fakeWatcher) Run(ctx context.Context, changed func()) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case err := <-w.watchFailure:
			return err
		case <-w.linksChanged:
			changed()
		}
	}
}

func (w fakeWatcher) TakeGained() netwatch.Gained {
	defer w.lock()()
	gained := netwatch.Gained{Indexes: maps.Clone(w.gained), Downed: w.downed}
	w.downed = nil
	clear(w.gained)
	return gained
}

func (h *fakeHost) LoadFilters(string, func(string)) (filterKeeper, error) {
	defer h.lock()()
	return h, h.step("load filters")
}

func (h *fakeHost) Relax(name string, _ int, goal netstate.Filter) error {
	defer h.lock()()
	if err := h.step("relax " + name); err != nil {
		return err
	}
	h.relaxed[name] = goal
	return nil
}

func (h *fakeHost) Restore(except ...string) error {
	defer h.lock()()
	maps.DeleteFunc(h.relaxed, func(name string, _ netstate.Filter) bool { return !slices.Contains(except, name) })
	return h.step("restore filters")
}

func (h *fakeHost) HostWideFilter() (netstate.Filter, error) {
	defer h.lock()()
	return h.hostWide, nil
}

func (h *fakeHost) Unreachable([]status.Group) []netip.Addr {
	defer h.lock()()
	return h.unreachable
}

func (h *fakeHost) ApplyCapture(plan capture.Plan) error {
	defer h.lock()()
	h.captured = plan.Radios
	return h.step("apply capture")
}

func (h *fakeHost) RemoveCapture(int) error {
	defer h.lock()()
	if err := h.step("remove capture"); err != nil {
		return err
	}
	h.captured = nil
	return nil
}
