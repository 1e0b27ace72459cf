package smf_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/protocol/smf"
)

// settled joins every node, once the relays are elected.
func settled(t *testing.T, graph meshtest.Graph, options ...meshtest.Option) *meshtest.Mesh {
	t.Helper()
	m := meshtest.New(t, "ecds", graph, options...)
	m.Join(meshtest.Group, m.Nodes()...)
	m.Run(10 * time.Second)
	return m
}

func mustElect(t *testing.T, m *meshtest.Mesh, want ...int) {
	t.Helper()
	if got := m.WithRole(meshtest.Group, "relay"); !slices.Equal(got, want) {
		t.Errorf("the relays are %v, want %v", got, want)
	}
}

// By the letter of the RFC, node 8 would stand down and leave node 5 unreached.
func TestANodeThatOutranksItsNeighboursRelays(t *testing.T) {
	m := settled(t, meshtest.Path(7, 8, 6, 7, 5, 8).And(6, 4, 1).And(2, 4, 3))
	mustElect(t, m, 4, 6, 8)
	if sent := m.MustDeliver(meshtest.Stream{From: []int{1}, For: time.Second}).Transmitters(); !slices.Equal(sent, []int{1, 4, 6, 8}) {
		t.Errorf("sent by %v", sent)
	}
}

func TestAPathThroughATwoHopNeighbourCounts(t *testing.T) {
	mustElect(t, settled(t, meshtest.Path(1, 2, 4, 3, 1)), 3, 4)
}

func TestAConfiguredPriorityReplacesTheDegree(t *testing.T) {
	// Nodes 1 and 2 both reach every other, but 1 has one neighbour more.
	graph := meshtest.Path(3, 1, 4, 2, 3).And(5, 1, 2)
	mustElect(t, settled(t, graph), 1)
	mustElect(t, settled(t, graph, meshtest.Tune(func(c *smf.ECDS) { c.Priority = 64 })), 1, 2, 3, 4)
}

func TestAnotherRelayTakesOver(t *testing.T) {
	m := settled(t, meshtest.Path(1, 2, 4, 3, 1).And(2, 3))
	mustElect(t, m, 3)
	m.Stop(3)
	m.Run(9 * time.Second)
	mustElect(t, m, 2)
}

func TestFewRelaysReachEveryNode(t *testing.T) {
	const graphs, nodes = 20, 30
	frames := 0.0
	for seed := range uint64(graphs) {
		m := settled(t, meshtest.Scatter(nodes, rand.New(rand.NewPCG(seed, 0))))
		frames += m.MustDeliver(meshtest.Stream{From: m.Nodes(), For: 3 * time.Second}).DataPerPacket()
	}
	if share := frames / graphs / nodes; share > 0.6 {
		t.Errorf("%.2f of flooding's frames", share)
	}
}
