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
func newWiredPair(t *testing.T) *mesh {
	t.Helper()
	l, err := lab.New(lab.Line(2), lab.Options{Mcastd: "mcastd"})
	must(t, err)
	t.Cleanup(func() { must(t, l.Close()) })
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
