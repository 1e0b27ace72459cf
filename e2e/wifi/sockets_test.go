//go:build wifi

package wifi_test

import (
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/host/radio"
	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// openSockets opens what mcastd would on the node's radio.
func (n *node) openSockets(t *testing.T) (r *radio.Radio) {
	t.Helper()
	config := radio.Config{EtherType: 0x88b5, Control: netip.MustParseAddrPort("224.0.0.254:1021")}
	must(t, n.Do(func() error {
		link, err := net.InterfaceByName(lab.RadioName)
		if err != nil {
			return err
		}
		r, err = radio.Open(link, config, new(status.Drops))
		return err
	}))
	t.Cleanup(func() { _ = r.Close() })
	return r
}

// newWiredPair returns two nodes on the lab's own links, which are veth pairs.
func newWiredPair(tb testing.TB) *mesh {
	tb.Helper()
	l, err := lab.New(lab.Line(2), lab.Options{Mcastd: "mcastd"})
	must(tb, err)
	tb.Cleanup(func() { must(tb, l.Close()) })
	return &mesh{lab: l, nodes: []*node{{Node: l.Node(1)}, {Node: l.Node(2)}}}
}

// netem's slots hold frames and their memory, and then release all at once, as a USB
// driver does. Its delay would not do, since that frees the memory at the start.
func TestTheWindowOpensToCompletionsInBatches(t *testing.T) {
	const wanted = 16 // frames in a batch, where the narrowest window gives two
	pair := newWiredPair(t)
	pair.node(1).run(t, "tc qdisc replace dev "+lab.RadioName+" root netem slot 40ms 40ms")
	from, to := pair.node(1).openSockets(t), pair.node(2).openSockets(t)
	frame := make([]byte, 1400)
	start := time.Now()
	for batch := 0; batch < wanted; {
		if time.Since(start) > labtest.Patience {
			t.Fatalf("no batch had %d frames", wanted)
		}
		for from.Backlog() < 8*wanted {
			from.QueueFrame(wire.BroadcastMAC(), wire.ClassBestEffort, frame)
		}
		now := time.Since(start)
		time.Sleep(min(from.Flush(now)-now, time.Second))
		batch = 0
		must(t, to.ReadFrames(func(wire.MAC, []byte) { batch++ }))
	}
	t.Logf("the window opened in %v", time.Since(start))
}

// An ackCounter sends frames, and counts what the driver reports of them.
type ackCounter struct {
	sockets *radio.Radio
	fds     []int
	count   func(wire.MAC, bool)
	reports map[ackReport]int
}

type ackReport struct {
	to           wire.MAC
	acknowledged bool
}

func newAckCounter(sockets *radio.Radio) *ackCounter {
	c := &ackCounter{sockets: sockets, fds: sockets.RequestAcks(), reports: map[ackReport]int{}}
	c.count = func(to wire.MAC, acknowledged bool) { c.reports[ackReport{to, acknowledged}]++ }
	return c
}

func (c *ackCounter) read() {
	c.sockets.Flush(0)
	for _, fd := range c.fds {
		c.sockets.ReadAcks(fd, c.count)
	}
}

// expect sends unicasts and a broadcast, and waits for exactly one report of each unicast.
func (c *ackCounter) expect(t *testing.T, frames int, want ackReport) {
	t.Helper()
	clear(c.reports)
	c.sockets.QueueFrame(wire.BroadcastMAC(), wire.ClassBestEffort, make([]byte, 100))
	for i := range frames {
		c.sockets.QueueFrame(want.to, wire.Class(i)%(wire.ClassControl+1), make([]byte, 1400))
	}
	defer func() { t.Logf("reports: %v", c.reports) }()
	labtest.Eventually(t, "every unicast is reported", func() bool {
		c.read()
		return c.reports[want] >= frames
	})
	if len(c.reports) != 1 || c.reports[want] != frames {
		t.Errorf("want only %d of %v", frames, want)
	}
}

func TestTheDriverSaysWhetherANeighborAcknowledged(t *testing.T) {
	// With its own path discovery, 802.11s would drop frames for a lost neighbour unsent.
	direct := mode{meshPoint.name, meshPoint.interfaceType, meshPoint.join + " mesh_nolearn=1"}
	for _, m := range []mode{ibss, direct} {
		t.Run(m.name, func(t *testing.T) {
			pair := newMesh(t, m, lab.Line(2))
			neighbor := pair.node(2)
			acks := newAckCounter(pair.node(1).openSockets(t))
			// More than a batch on each socket.
			acks.expect(t, 400, ackReport{neighbor.mac, true})
			neighbor.control(t, "group", 0)
			acks.expect(t, 10, ackReport{neighbor.mac, false})
			neighbor.control(t, "group", neighbor.links)
			acks.expect(t, 10, ackReport{neighbor.mac, true})

			frame, before := make([]byte, 100), acks.reports[ackReport{neighbor.mac, true}]
			allocations := testing.AllocsPerRun(50, func() {
				acks.sockets.QueueFrame(neighbor.mac, wire.ClassVoice, frame)
				acks.read()
			})
			if reports := acks.reports[ackReport{neighbor.mac, true}] - before; allocations > 0 || reports == 0 {
				t.Errorf("%v allocations for each frame, with %d reports", allocations, reports)
			}
		})
	}
}
