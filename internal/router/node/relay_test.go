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

// line is a source, two relays and a receiver. Its step takes a millisecond, and carries a burst of packets.
type line struct {
	hosts  []*lineHost
	now    time.Duration
	packet []byte
	burst  int
}

func newLine(tb testing.TB, protocol string, burst int) *line {
	tb.Helper()
	l := &line{packet: packetTo(testGroup, 1, 1228), burst: burst}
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
	for range l.burst {
		l.hosts[0].Send(l.now, l.packet)
	}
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

const measuredSteps = 5000

// allocationsOf counts every allocation of all four nodes in five seconds.
func allocationsOf(t *testing.T, protocol string, burst int) int {
	t.Helper()
	l := newLine(t, protocol, burst)
	var delivered int
	// AllocsPerRun rounds its mean down, so one run must hold all the packets.
	allocations := testing.AllocsPerRun(1, func() {
		before := l.hosts[3].delivered
		for range measuredSteps {
			l.step()
		}
		delivered = l.hosts[3].delivered - before
	})
	if sent := measuredSteps * burst; delivered < sent*99/100 {
		t.Errorf("%s: %d of %d packets crossed", protocol, delivered, sent)
	}
	return int(allocations)
}

func TestTheDefaultProtocolAllocatesNothingInASteadyFlow(t *testing.T) {
	if got := allocationsOf(t, protocols.Default, 1); got > 0 {
		t.Errorf("%d allocations in %d packets", got, measuredSteps)
	}
}

// Some protocols allocate for their periodic messages, which more packets do not multiply.
func TestNoProtocolAllocatesForAPacket(t *testing.T) {
	const newPeaks = 10 // A pool grows when chance gives a queue its longest length yet.
	for _, protocol := range protocols.Names() {
		if slow, fast := allocationsOf(t, protocol, 1), allocationsOf(t, protocol, 3); fast > slow+newPeaks {
			t.Errorf("%s: %d allocations in %d packets, and %d in three times as many", protocol, slow, measuredSteps, fast)
		}
	}
}

// BenchmarkRelay carries one packet an operation through a source, two relays and a receiver.
func BenchmarkRelay(b *testing.B) {
	for _, protocol := range protocols.Names() {
		b.Run(protocol, func(b *testing.B) {
			l := newLine(b, protocol, 1)
			b.ReportAllocs()
			for b.Loop() {
				l.step()
			}
		})
	}
}
