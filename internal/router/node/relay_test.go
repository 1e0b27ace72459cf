package node

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/pkg/wire"
)

// lineHost hands a node's output straight to its neighbours, in buffers that it reuses.
type lineHost struct {
	*Node
	neighbors []*lineHost
	sent      [][]byte
	to        []wire.MAC
	count     int
	delivered int
}

func (h *lineHost) SendFrame(_ int, to wire.MAC, _ wire.Class, frame []byte) {
	h.to = append(h.to[:h.count], to)
	if h.count == len(h.sent) {
		h.sent = append(h.sent, make([]byte, 0, 1500))
	}
	h.sent[h.count] = append(h.sent[h.count][:0], frame...)
	h.count++
}
func (h *lineHost) SendControl(radio int, packet []byte) {
	h.SendFrame(radio, wire.BroadcastMAC(), wire.ClassControl, packet)
}
func (h *lineHost) Deliver([]byte) { h.delivered++ }
func (*lineHost) Notify(Notice)    {}

// line is a source, two relays and a receiver. Its step carries one packet.
type line struct {
	hosts  []*lineHost
	now    time.Duration
	packet []byte
}

func newLine(tb testing.TB, protocol string) *line {
	tb.Helper()
	l := &line{packet: packetTo(testGroup, 1, 1228)}
	for id := wire.NodeID(1); id <= 4; id++ {
		choice, err := protocols.Lookup(protocol)
		if err != nil {
			tb.Fatal(err)
		}
		h := new(lineHost)
		h.Node = New(Config{ID: id, Protocol: choice, Settings: DefaultSettings()}, h)
		h.SetRadio(0, 0, Radio{MAC: macOf(id), MTU: 1500})
		if id > 1 {
			previous := l.hosts[len(l.hosts)-1]
			previous.neighbors, h.neighbors = append(previous.neighbors, h), append(h.neighbors, previous)
		}
		l.hosts = append(l.hosts, h)
	}
	if err := l.hosts[3].Join(0, testGroup); err != nil {
		tb.Fatal(err)
	}
	for l.now < 20*time.Second {
		l.step()
	}
	return l
}

func (l *line) step() {
	l.now += time.Millisecond
	l.hosts[0].Send(l.now, l.packet)
	for _, h := range l.hosts {
		if h.Deadline() <= l.now {
			h.Advance(l.now)
		}
		for i, frame := range h.sent[:h.count] {
			for _, neighbor := range h.neighbors {
				if h.to[i] == wire.BroadcastMAC() || h.to[i] == macOf(neighbor.id) {
					neighbor.Receive(l.now, 0, macOf(h.id), frame)
				}
			}
		}
		h.count = 0
	}
}

func TestRelayPathAllocatesNothing(t *testing.T) {
	const packets = 5000
	for _, protocol := range protocols.Names() {
		l := newLine(t, protocol)
		before := l.hosts[3].delivered
		// Over so many packets, a control message's rare allocation rounds to none.
		if allocations := testing.AllocsPerRun(packets, l.step); allocations > 0 {
			t.Errorf("%s: %v allocations a packet", protocol, allocations)
		}
		if got := l.hosts[3].delivered - before; got < packets*99/100 {
			t.Errorf("%s: %d of %d packets crossed", protocol, got, packets)
		}
	}
}

// BenchmarkRelay carries one packet an operation through a source, two relays and a receiver.
func BenchmarkRelay(b *testing.B) {
	for _, protocol := range protocols.Names() {
		b.Run(protocol, func(b *testing.B) {
			l := newLine(b, protocol)
			b.ReportAllocs()
			for b.Loop() {
				l.step()
			}
		})
	}
}
