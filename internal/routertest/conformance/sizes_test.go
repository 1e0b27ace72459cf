package conformance

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/wire"
)

// The router does not check these limits, and a radio would drop the packet.
func TestMessagesFitAmongMoreNeighborsThanAHelloLists(t *testing.T) {
	eachSeed(t, "seeds", 1, func(t *testing.T, protocol string, _ uint64) {
		t.Helper()
		var star meshtest.Graph
		for leaf := range wire.MaxHeard + 5 {
			star = star.And(1, leaf+2)
		}
		m, mostHeard := meshtest.New(t, protocol, star), 0
		m.Tap = func(from int, frame []byte) {
			for rest, _ := new(wire.Control).Parse(frame); len(rest) > 0; {
				var message wire.Message
				var hello wire.Hello
				if message, rest, _ = wire.NextMessage(rest); message.Type == wire.TypeHello && hello.Parse(message.Body) == nil {
					mostHeard = max(mostHeard, len(hello.Heard))
				}
				if len(message.Body) > wire.MaxMessage || len(hello.Note) > wire.MaxNote {
					t.Fatalf("node %d sent %d bytes of type %d, with a note of %d", from, len(message.Body), message.Type, len(hello.Note))
				}
			}
		}
		m.Join(meshtest.Group6, m.Nodes()...)
		m.Stream(meshtest.Stream{Group: meshtest.Group6, From: []int{1, 2}, For: 10 * time.Second, Rate: 2})
		if mostHeard != wire.MaxHeard {
			t.Errorf("the longest hello listed %d neighbours, want %d", mostHeard, wire.MaxHeard)
		}
	})
}
