package conformance

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/wire"
)

// A node that sent a packet which had come round a loop would send it with more
// hops than the first time.
func TestNoPacketGoesRoundALoop(t *testing.T) {
	type sending struct {
		node     int
		origin   wire.NodeID
		sequence uint32
	}
	eachTrial(t, func(r *trial) {
		hops := map[sending]uint8{}
		r.Tap = func(from int, frame []byte) {
			var header wire.Data
			if _, err := header.Parse(frame); err != nil {
				return
			}
			key := sending{from, header.Origin, header.Sequence}
			if first, again := hops[key]; again && first != header.Hops {
				r.t.Fatalf("node %d sent a packet after %d hops, and again after %d", from, first, header.Hops)
			}
			hops[key] = header.Hops
		}
		r.Faults = meshtest.Faults{Loss: 0.2, Duplication: 0.1, Reordering: 50 * time.Millisecond}
		r.After(5*time.Second, r.breakLinks)
		r.stream(15 * time.Second)
		r.Faults = meshtest.Faults{}
		r.stream(settle)
		r.mustHaveNoCycleOfParents()
	})
}

func (r *trial) mustHaveNoCycleOfParents() {
	r.t.Helper()
	for _, start := range r.Nodes() {
		path := []int{start}
		for n := start; r.State(n, r.group).Parent != 0; path = append(path, n) {
			if n = numberOf(r.State(n, r.group).Parent); len(path) > len(r.Nodes()) {
				r.t.Fatalf("the parents go round: %v", path)
			}
		}
	}
}
