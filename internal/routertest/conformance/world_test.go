package conformance

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/wire"
)

// world is a random mesh with a few groups, small enough to be run by the thousand.
type world struct {
	*meshtest.Mesh
	t      *testing.T
	random *rand.Rand
	nodes  int
	graph  meshtest.Graph
	groups []*audience
}

// audience is a group's senders and receivers.
type audience struct {
	meshtest.Stream
	receivers []int
}

// eachSeed runs a test for each protocol and count seeds, which the flag sets.
func eachSeed(t *testing.T, flag string, count int, test func(t *testing.T, protocol string, seed uint64)) {
	t.Helper()
	t.Parallel()
	if testing.Short() {
		count = 1
	}
	for _, protocol := range protocols.Names() {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			for seed := range uint64(count) {
				t.Run(fmt.Sprint(seed), func(t *testing.T) {
					t.Cleanup(func() {
						if t.Failed() {
							t.Logf("seed %d; to repeat it: go test ./internal/routertest/conformance -run '^%s$' -%s %d",
								seed, strings.ReplaceAll(t.Name(), "/", "$/^"), flag, seed+1)
						}
					})
					test(t, protocol, seed)
				})
			}
		})
	}
}

// scatter is a connected world of four nodes or more, with no group yet.
func scatter(t *testing.T, protocol string, seed uint64, random *rand.Rand, mostNodes int, options []meshtest.Option) *world {
	t.Helper()
	w := &world{t: t, random: random, nodes: 4 + random.IntN(mostNodes-3)}
	w.graph = meshtest.Scatter(w.nodes, w.random)
	w.Mesh = meshtest.New(t, protocol, w.graph, append(slices.Clip(options), meshtest.Seed(seed))...)
	for _, edge := range w.graph {
		w.link(edge)
	}
	return w
}

func newWorld(t *testing.T, protocol string, seed uint64, options ...meshtest.Option) *world {
	t.Helper()
	w := scatter(t, protocol, seed, rand.New(rand.NewPCG(seed, 2)), 14, options)
	groups := []netip.Addr{meshtest.Group, meshtest.Group6, meshtest.Group.Next()}
	for _, at := range w.random.Perm(len(groups))[:1+w.random.IntN(len(groups))] {
		a := &audience{receivers: w.pick(1 + w.random.IntN(w.nodes/2))}
		a.Stream = meshtest.Stream{Group: groups[at], From: w.pick(1 + w.random.IntN(3)), Size: 100}
		a.Rate = len(a.From) + w.random.IntN(3)
		if w.random.IntN(8) == 0 {
			a.Size = 1600 // split at each hop
		}
		w.Join(a.Group, a.receivers...)
		w.groups = append(w.groups, a)
	}
	return w
}

func (w *world) link(edge [2]int) { w.LinkAt(edge[0], edge[1], -82+20*w.random.Float64()) }

func (w *world) pick(count int) []int {
	nodes := w.random.Perm(w.nodes)[:count]
	for i := range nodes {
		nodes[i]++
	}
	return nodes
}

func (w *world) upTo(most time.Duration) time.Duration {
	return time.Duration(w.random.Int64N(int64(most)))
}

func (w *world) streams(d time.Duration) []meshtest.Stream {
	var streams []meshtest.Stream
	for _, a := range w.groups {
		a.For = d
		streams = append(streams, a.Stream)
	}
	return streams
}

// sendFor starts every group's senders.
func (w *world) sendFor(d time.Duration) {
	for _, stream := range w.streams(d) {
		w.Background(stream)
	}
}

// liveGraph is the links between running nodes.
func (w *world) liveGraph() meshtest.Graph {
	running := w.Nodes()
	return slices.DeleteFunc(slices.Clone(w.graph), func(edge [2]int) bool {
		return !slices.Contains(running, edge[0]) || !slices.Contains(running, edge[1])
	})
}

// mustDeliverAll checks that every packet reaches each receiver to which there is a path.
func (w *world) mustDeliverAll() {
	w.t.Helper()
	for i, tally := range w.Streams(w.streams(10 * time.Second)...) {
		w.mustHaveReached(w.groups[i].receivers, tally, w.liveGraph())
	}
}

// mustHaveReached checks that each packet came to the receivers with a path to its sender.
func (w *world) mustHaveReached(receivers []int, tally *meshtest.Tally, graph meshtest.Graph) {
	w.t.Helper()
	for _, receiver := range receivers {
		reachable := graph.Reachable(receiver)
		for number, sender := range tally.Sent {
			if sender != receiver && reachable[sender] && !slices.Contains(tally.Got[receiver], number) {
				w.t.Fatalf("by %v node %d missed a packet of node %d: %v; the links are %v", w.Now(), receiver, sender, tally, graph)
			}
		}
	}
}

// mustForgetAll checks that once the applications have gone, a node knows its neighbours and no more.
func (w *world) mustForgetAll() {
	w.t.Helper()
	for _, a := range w.groups {
		w.Leave(a.Group, a.receivers...)
	}
	w.Run(90 * time.Second)
	graph := w.liveGraph()
	for _, n := range w.Nodes() {
		if groups := w.Groups(n); len(groups) > 0 {
			w.t.Fatalf("node %d still has %+v", n, groups)
		}
		if holdings := w.Holdings(n); holdings != (node.Holdings{}) {
			w.t.Fatalf("node %d still has %+v", n, holdings)
		}
		for _, neighbor := range w.Neighbors(n) {
			if other := numberOf(neighbor.Node); !slices.Contains(graph, edgeOf(n, other)) {
				w.t.Fatalf("node %d still has %+v", n, neighbor)
			}
		}
	}
}

func numberOf(id wire.NodeID) int { return int(id - meshtest.ID(0)) }

func edgeOf(a, b int) [2]int { return [2]int{min(a, b), max(a, b)} }
