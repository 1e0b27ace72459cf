package meshtest

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/events"
	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	linkDelay = time.Millisecond
	// unicastTries is 802.11's, which gives a unicast frame this many chances.
	unicastTries = 7
)

type link struct {
	to  *host
	dBm float64
}

// host is one node's machine.
type host struct {
	mesh     *Mesh
	number   int
	mac      wire.MAC
	reaches  []link
	joined   []netip.Addr
	node     *node.Node // nil while stopped
	alarm    *events.Alarm
	stats    status.Stats
	surveyed linkmon.Survey
	shaper   shaper
	policy   *policy.Policy // nil for the default
	// delivered is every packet that this run of the router has delivered.
	delivered     map[uint32]bool
	parentChanges []ParentChange
}

func newHost(m *Mesh, number int) *host {
	h := &host{mesh: m, number: number, mac: wire.MAC{2, 0, 0, 0, byte(number >> 8), byte(number)}}
	h.alarm = events.NewAlarm(&m.queue, func(time.Duration) { h.call((*node.Node).Advance) })
	return h
}

// call enters the router, if it runs, and keeps its alarm set.
func (h *host) call(do func(n *node.Node, now time.Duration)) {
	if h.node != nil {
		do(h.node, h.mesh.Now())
		h.alarm.SetBy(h.node.Deadline())
	}
}

func (h *host) start() {
	m := h.mesh
	h.delivered = map[uint32]bool{}
	config := node.Config{
		ID: ID(h.number), Seed: m.random.Uint64(), FirstSequence: m.firstSequence,
		Protocol: m.protocol, Settings: m.Settings, Stats: &h.stats, Keys: m.keys, Policy: h.policy,
	}
	binary.BigEndian.PutUint64(config.Entropy[:], config.Seed)
	h.node = node.New(config, h)
	h.call(func(n *node.Node, now time.Duration) {
		n.SetRadio(now, 0, node.Radio{Name: "wlan0", MAC: h.mac, MTU: 1500, BroadcastMbps: 6, UnicastMbps: 54})
	})
	for _, group := range slices.Clone(h.joined) {
		h.join(group)
	}
}

func (h *host) stop() { h.node = nil }

// survey reports one more second.
func (h *host) survey(busy float64) {
	h.surveyed.Active += time.Second
	h.surveyed.Busy += time.Duration(busy * float64(time.Second))
	h.call(func(n *node.Node, _ time.Duration) { n.Survey(0, h.surveyed) })
}

func (h *host) join(group netip.Addr) {
	if !slices.Contains(h.joined, group) {
		h.joined = append(h.joined, group)
	}
	h.call(func(n *node.Node, now time.Duration) {
		if err := n.Join(now, group); err != nil {
			h.mesh.t.Fatalf("node %d: %v", h.number, err)
		}
	})
}

func (h *host) leave(group netip.Addr) {
	h.joined = slices.DeleteFunc(h.joined, func(g netip.Addr) bool { return g == group })
	h.call(func(n *node.Node, now time.Duration) { n.Leave(now, group) })
}

// transmission is a frame on the air.
type transmission struct {
	from  *host
	to    wire.MAC
	udp   bool
	frame []byte
}

func (h *host) SendFrame(_ int, to wire.MAC, _ wire.Class, frame []byte) {
	h.shape(transmission{from: h, to: to, frame: slices.Clone(frame)})
}

func (h *host) SendControl(_ int, packet []byte) {
	h.shape(transmission{from: h, to: wire.BroadcastMAC(), udp: true, frame: slices.Clone(packet)})
}

func (m *Mesh) send(t transmission) {
	if m.Alter != nil {
		t.frame = m.Alter(t.from.number, t.frame)
	}
	if t.frame == nil {
		return
	}
	for _, tally := range m.tallies {
		tally.countFrame(t.from.number, t.frame)
	}
	if m.Tap != nil {
		m.Tap(t.from.number, t.frame)
	}
	m.recording.add(t)
	m.carry(t)
}

func (m *Mesh) carry(t transmission) {
	for _, l := range t.from.reaches {
		for range m.copiesFor(t.to, l.to) {
			m.queue.At(m.Now()+linkDelay+time.Duration(m.random.Float64()*float64(m.Faults.Reordering)), &reception{t, l})
		}
	}
}

// reception is a transmission on its way over one link.
type reception struct {
	transmission
	over link
}

func (r *reception) Fire(time.Duration) {
	r.over.to.call(func(n *node.Node, now time.Duration) {
		if r.udp {
			n.ReceiveControl(now, 0, ID(r.from.number).Addr(), r.frame)
		} else {
			n.Receive(now, 0, r.from.mac, r.frame)
		}
		n.Observe(now, 0, []linkmon.Reading{{MAC: r.from.mac, SignalDBm: r.over.dBm}})
	})
}

// copiesFor draws how many times a neighbour receives a frame.
func (m *Mesh) copiesFor(to wire.MAC, neighbor *host) int {
	tries := 0
	switch to {
	case wire.BroadcastMAC():
		tries = 1
	case neighbor.mac:
		tries = unicastTries
	}
	for range tries {
		switch {
		case m.random.Float64() < m.Faults.Loss:
		case m.random.Float64() < m.Faults.Duplication:
			return 2
		default:
			return 1
		}
	}
	return 0
}

func (*host) Notify(node.Notice) {}
