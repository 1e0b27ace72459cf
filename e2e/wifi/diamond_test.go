//go:build wifi

package wifi_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
)

// Rounds come faster than by default, and the waits within one are longer,
// because an emulated processor answers late.
const (
	round         = 600 * time.Millisecond
	diamondTimers = `
[%s]
announce_interval = "%s"
announce_hold = "150ms"
ack_timeout = "1s"
`
)

// TestDiamond gives a source two equally near relays, and swaps their signals.
//
//	         2
//	       /   \
//	source 1   4 receiver and core
//	       \   /
//	         3
func TestDiamond(t *testing.T) {
	diamond := newMesh(t, ibss, lab.Graph([2]int{1, 2}, [2]int{1, 3}, [2]int{2, 4}, [2]int{3, 4}))
	source, low, high, receiver := diamond.node(1), diamond.node(2), diamond.node(3), diamond.node(4)

	for _, test := range []struct {
		protocol string
		parent   func(strong *node) *node
	}{
		{"smra", func(strong *node) *node { return strong }},
		{"puma", func(*node) *node { return high }}, // of equals, the highest ID
	} {
		t.Run(test.protocol, func(t *testing.T) {
			diamond.startDaemons(t, test.protocol, fmt.Sprintf(diamondTimers, test.protocol, round))
			stream := openStream(t, source, receiver)
			for _, relays := range []struct{ strong, weak *node }{{high, low}, {low, high}, {high, low}} {
				relays.strong.setSignal(t, strongDBm)
				relays.weak.setSignal(t, weakDBm)
				source.awaitSignals(t, map[*node]int{relays.strong: strongDBm, relays.weak: weakDBm})

				parent := test.parent(relays.strong)
				source.expectParent(t, parent)
				before := parent.group(t).Counters.Relayed
				stream.expectEachOnce(t, 200)
				if relayed := parent.group(t).Counters.Relayed - before; relayed <= streamLength/2 {
					t.Errorf("the parent relayed only %d of %d datagrams", relayed, streamLength)
				}
			}
		})
	}
}

// expectParent checks that the node takes a parent and keeps it. One look could
// be right by luck, and a stalled guest can lose the parent one round.
func (n *node) expectParent(t *testing.T, parent *node) {
	t.Helper()
	chosen := func() bool { return n.group(t).Parent == parent.id() }
	labtest.Eventually(t, fmt.Sprintf("node %d is the parent", parent.Number), chosen)

	const rounds, allowedMisses = 6, 1
	pace := time.NewTicker(round)
	defer pace.Stop()
	kept := 0
	for range rounds {
		<-pace.C
		if chosen() {
			kept++
		}
	}
	t.Logf("node %d was the parent in %d of %d rounds", parent.Number, kept, rounds)
	if kept < rounds-allowedMisses {
		t.Error("the choice of parent does not hold")
	}
}
