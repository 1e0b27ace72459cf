package daemon

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/host/lan"
	"github.com/mcastd/mcastd/internal/host/radio"
	"github.com/mcastd/mcastd/internal/host/tap"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/linkmon/nl80211"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// fakeTAP is the local device as the kernel has it, and the daemon's claim on it.
type fakeTAP struct {
	*fakeHost
	in         *inbox
	name       string
	index      int
	persistent bool
	settings   tap.Settings
	renewals   int
	relabel    func(netip.Addr, *[6]byte)
	written    int
	last       []byte
}

func (h *fakeHost) OpenDevice(name string) (device, error) {
	defer h.lock()()
	if h.held[name] {
		name += " again" // The daemon opens a successor before it closes a deleted device.
	}
	if err := h.acquire(name); err != nil {
		return nil, err
	}
	if h.tap == nil {
		h.lastIndex++
		h.tap = &fakeTAP{fakeHost: h, index: h.lastIndex}
	}
	h.tap.name, h.tap.in = name, h.newInbox()
	return h.tap, nil
}

func (h *fakeHost) RemoveDevice(string) (bool, error) {
	defer h.lock()()
	there := h.tap != nil
	h.tap = nil
	return there, h.step("remove device")
}

func (d *fakeTAP) FD() int                                   { return d.in.fd }
func (d *fakeTAP) Index() int                                { return d.index }
func (d *fakeTAP) TakeOverruns() uint64                      { return 1 }
func (d *fakeTAP) Relabel(change func(netip.Addr, *[6]byte)) { d.relabel = change }

func (d *fakeTAP) Read(handle func([]byte)) (uint64, error) {
	batch, err := d.in.take()
	for _, m := range batch {
		handle(m.data)
	}
	return 0, err
}

func (d *fakeTAP) Write(packet []byte) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.written++
	d.last = append(d.last[:0], packet...)
	return d.tap == d
}

func (d *fakeTAP) Gone() bool {
	defer d.lock()()
	return d.tap != d
}

// Configure fails only after it has changed something, as the real one may.
func (d *fakeTAP) Configure(want tap.Settings) error {
	defer d.lock()()
	d.settings = want
	if want.Renew {
		d.renewals++
	}
	return d.step("configure device")
}

func (d *fakeTAP) Persist() error {
	defer d.lock()()
	err := d.step("persist device")
	d.persistent = d.persistent || err == nil
	return err
}

func (d *fakeTAP) Withdraw() error {
	defer d.lock()()
	d.settings = tap.Settings{}
	return d.step("withdraw device")
}

func (d *fakeTAP) Close() error {
	defer d.lock()()
	d.in.close(d.name)
	d.release(d.name)
	if d.tap == d && !d.persistent {
		d.tap = nil
	}
	return nil
}

// fakeRadio sends at once, and loses nothing.
type fakeRadio struct {
	*fakeHost
	link          netstate.Link // as it was when opened
	data, control *inbox
	acks          *inbox // nil until they are requested; a message with data is a success
	drops         *status.Drops
	queued        float64
	sentBytes     uint64
	full          bool
	lastData      []byte
}

func (h *fakeHost) OpenRadio(link netstate.Link, _ radio.Config, drops *status.Drops) (radioSockets, error) {
	defer h.lock()()
	if err := h.acquire(link.Name); err != nil {
		return nil, err
	}
	h.radios[link.Name] = &fakeRadio{fakeHost: h, link: link, data: h.newInbox(), control: h.newInbox(), drops: drops}
	return h.radios[link.Name], nil
}

func (r *fakeRadio) DataFD() int                       { return r.data.fd }
func (r *fakeRadio) ControlFD() int                    { return r.control.fd }
func (r *fakeRadio) Flush(time.Duration) time.Duration { return protocol.Never }
func (r *fakeRadio) CountOverruns()                    { r.drops[status.DropReceiveOverrun] += 10 }

func (r *fakeRadio) StandingQueue() float64 {
	defer r.lock()()
	return r.queued
}

func (r *fakeRadio) SentBytes() uint64 {
	defer r.lock()()
	return r.sentBytes
}

func (r *fakeRadio) HasRoom(class wire.Class) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return !r.full || class == wire.ClassControl
}

func (r *fakeRadio) RequestAcks() []int {
	defer r.lock()()
	r.acks = r.newInbox()
	return []int{r.acks.fd}
}

func (r *fakeRadio) ReadAcks(_ int, handle func(wire.MAC, bool)) {
	batch, _ := r.acks.take()
	for _, m := range batch {
		handle(m.mac, len(m.data) > 0)
	}
}

func (r *fakeRadio) ReadFrames(handle func(wire.MAC, []byte)) error {
	batch, err := r.data.take()
	for _, m := range batch {
		handle(m.mac, m.data)
	}
	return err
}

func (r *fakeRadio) Lag() (time.Duration, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.data.stalledAt.IsZero() {
		return 0, nil
	}
	return time.Since(r.data.stalledAt), nil
}

func (r *fakeRadio) ReadControl(handle func(netip.Addr, []byte)) error {
	batch, err := r.control.take()
	for _, m := range batch {
		handle(m.address, m.data)
	}
	return err
}

// peers yields the radios that hear this one. Sockets on an interface that has gone are deaf and mute.
func (r *fakeRadio) peers(yield func(*fakeRadio) bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	works := func(r *fakeRadio) bool { return r != nil && r.links[r.link.Name].Index == r.link.Index }
	for _, h := range r.hosts {
		peer := h.radios[r.link.Name]
		if peer != r && works(r) && works(peer) && !yield(peer) {
			return
		}
	}
}

func (r *fakeRadio) QueueFrame(to wire.MAC, class wire.Class, frame []byte) {
	if class != wire.ClassControl {
		r.mu.Lock()
		r.lastData = append(r.lastData[:0], frame...)
		r.mu.Unlock()
	}
	for peer := range r.peers {
		if to == wire.BroadcastMAC() || to == peer.link.MAC {
			peer.data.push(message{mac: r.link.MAC, data: frame})
		}
	}
}

func (r *fakeRadio) QueueControl(packet []byte) {
	for peer := range r.peers {
		prefixes := r.links[r.link.Name].Prefixes
		if len(prefixes) > 0 {
			peer.control.push(message{address: prefixes[0].Addr(), data: packet})
		}
	}
}

func (r *fakeRadio) Close() error {
	defer r.lock()()
	r.data.close(r.link.Name)
	r.control.close(r.link.Name)
	if r.acks != nil {
		r.acks.close(r.link.Name)
	}
	r.release(r.link.Name)
	delete(r.radios, r.link.Name)
	return nil
}

func (h *fakeHost) SpeedMbps(int) float64 {
	defer h.lock()()
	return h.speedMbps
}

type fakeWiFi struct{ handle }

func (h *fakeHost) OpenWiFi() (wifiSource, error) {
	defer h.lock()()
	if len(h.stations) == 0 {
		return nil, nl80211.ErrNotWireless
	}
	name := "nl80211"
	for h.held[name] {
		name += " again" // Each radio has its own.
	}
	return fakeWiFi{handle{h, name}}, h.acquire(name)
}

func (w fakeWiFi) Stations(ifindex int) ([]linkmon.Reading, error) {
	defer w.lock()()
	readings, ok := w.stations[ifindex]
	if !ok {
		return nil, nl80211.ErrNotWireless
	}
	if w.faults["list stations"] {
		return nil, nl80211.ErrNoStationList
	}
	return readings, w.step("read signals")
}

func (fakeWiFi) Survey(int) (linkmon.Survey, error) { return linkmon.Survey{}, nil }

// fakeLAN counts the mDNS packets that it is given, and notes a port's farewell as a step.
type fakeLAN struct {
	*fakeHost
	in        *inbox
	link      netstate.Link
	etherType uint16
	written   int
}

func (h *fakeHost) OpenLAN(link netstate.Link, etherType uint16) (lanSocket, error) {
	defer h.lock()()
	if err := h.acquire(link.Name); err != nil {
		return nil, err
	}
	h.lans[link.Name] = &fakeLAN{fakeHost: h, in: h.newInbox(), link: link, etherType: etherType}
	return h.lans[link.Name], nil
}

func (l *fakeLAN) FD() int              { return l.in.fd }
func (l *fakeLAN) TakeOverruns() uint64 { return 100 }

func (l *fakeLAN) Read(handle func(lan.Frame)) error {
	batch, err := l.in.take()
	for _, m := range batch {
		handle(lan.Frame{From: m.mac, EtherType: m.etherType, Payload: m.data})
	}
	return err
}

func (l *fakeLAN) Write(to wire.MAC, etherType uint16, payload []byte) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if to == wire.GroupMAC(mDNS) {
		l.written++
	}
	if etherType == l.etherType {
		var hello wire.LANHello
		if hello.Parse(payload) == nil && hello.Leaving {
			l.steps = append(l.steps, "hand over "+l.link.Name)
		}
	}
	return true
}

func (l *fakeLAN) Close() error {
	defer l.lock()()
	l.in.close(l.link.Name)
	l.release(l.link.Name)
	delete(l.lans, l.link.Name)
	return nil
}
