package stm_test

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/protocol/stm"
	"github.com/mcastd/mcastd/pkg/wire"
)

const second = time.Second

var seeds = flag.Int("seeds", 6, "random graphs for each property")

func eachSeed(t *testing.T, test func(*testing.T, *rand.Rand)) {
	t.Helper()
	for seed := range uint64(*seeds) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { test(t, rand.New(rand.NewPCG(seed, 1))) })
	}
}

// weighted starts a mesh in which every node is a receiver. Few signals are
// drawn, so that there are ties. It returns the edges too, lightest first.
func weighted(t *testing.T, graph meshtest.Graph, random *rand.Rand, options ...meshtest.Option) (*meshtest.Mesh, meshtest.Graph) {
	t.Helper()
	m, loss := meshtest.New(t, "stm", graph, append(options, meshtest.Seed(random.Uint64()))...), map[[2]int]int{}
	for _, edge := range graph {
		loss[edge] = 60 + random.IntN(20)
		m.LinkAt(edge[0], edge[1], -float64(loss[edge]))
	}
	m.Join(meshtest.Group, m.Nodes()...)
	return m, slices.SortedFunc(slices.Values(graph), func(a, b [2]int) int { return cmp.Or(loss[a]-loss[b], byEnds(a, b)) })
}

func byEnds(a, b [2]int) int { return slices.Compare(a[:], b[:]) }

// forest is Kruskal's: the edges, in order, that close no cycle.
func forest(edges meshtest.Graph) (kept meshtest.Graph) {
	for _, edge := range edges {
		if !kept.Reachable(edge[0])[edge[1]] {
			kept = append(kept, edge)
		}
	}
	slices.SortFunc(kept, byEnds)
	return kept
}

// survey returns the links that both ends hold, those that one end holds, and those from each node to its parent.
func survey(m *meshtest.Mesh) (links, halves, toParents meshtest.Graph) {
	held := map[int][]string{}
	for _, n := range m.Nodes() {
		state := m.State(n, meshtest.Group)
		held[n] = strings.Split(state.Detail["links"], ",")
		for lower := 1; lower < n; lower++ {
			up, down := slices.Contains(held[lower], meshtest.ID(n).String()), slices.Contains(held[n], meshtest.ID(lower).String())
			if up && down {
				links = append(links, [2]int{lower, n})
			} else if up || down {
				halves = append(halves, [2]int{lower, n})
			}
		}
		if state.Parent != 0 {
			toParents = append(toParents, [2]int{n, int(state.Parent - meshtest.ID(0))})
		}
	}
	slices.SortFunc(links, byEnds)
	return links, halves, toParents
}

func mustBeOneTree(t *testing.T, m *meshtest.Mesh) meshtest.Graph {
	t.Helper()
	links, _, toParents := survey(m)
	if want := len(m.Nodes()) - 1; len(links) != want || len(forest(links)) != want || len(toParents) != want {
		t.Fatalf("at %v the links are %v and the parents %v", m.Now(), links, toParents)
	}
	return links
}

func complete(nodes int) (graph meshtest.Graph) {
	for a := 1; a <= nodes; a++ {
		for b := a + 1; b <= nodes; b++ {
			graph = append(graph, [2]int{a, b})
		}
	}
	return graph
}

func TestAStaticStartSettlesOnTheMinimumSpanningTree(t *testing.T) {
	eachSeed(t, func(t *testing.T, random *rand.Rand) {
		t.Helper()
		for _, graph := range []meshtest.Graph{meshtest.Scatter(2+random.IntN(50), random), complete(12)} {
			m, edges := weighted(t, graph, random)
			m.Run(15 * second)
			if got, want := mustBeOneTree(t, m), forest(edges); !slices.Equal(got, want) {
				t.Errorf("the tree is %v, want %v", got, want)
			}
		}
	})
}

func TestTheFirstRoundWaitsForALateNeighbor(t *testing.T) {
	m := meshtest.New(t, "stm", meshtest.Line(3))
	m.LinkAt(2, 3, -80)
	m.Join(meshtest.Group, 1, 2, 3)
	m.Run(second / 2)
	m.Link(1, 3)
	m.Run(10 * second)
	if got := mustBeOneTree(t, m); !slices.Equal(got, meshtest.Graph{{1, 2}, {1, 3}}) {
		t.Errorf("the tree is %v", got)
	}
}

// messagesIn counts STM's own messages, ACKs included, while time passes.
func messagesIn(m *meshtest.Mesh, d time.Duration) (count int) {
	m.Tap = func(_ int, frame []byte) {
		rest, _ := new(wire.Control).Parse(frame)
		for len(rest) > 0 {
			var message wire.Message
			if message, rest, _ = wire.NextMessage(rest); message.Type >= wire.FirstProtocolType {
				count++
			}
		}
	}
	m.Run(d)
	m.Tap = nil
	return count
}

// The complete graphs tell a cost that follows the nodes from one that follows the edges.
func TestMessagesForEachChangeGrowLinearlyWithTheNodes(t *testing.T) {
	// A round is at most four messages and four ACKs a node. A break takes a round
	// before the merge and one after, and the ALERT and the root travel the tree once.
	const perRound, perAlert, perRootMove = 8, 2, 4
	for _, nodes := range []int{8, 16, 32, 64} {
		random := rand.New(rand.NewPCG(uint64(nodes), 1))
		for _, graph := range []meshtest.Graph{complete(nodes), meshtest.Line(nodes).And(1, nodes)} {
			m, _ := weighted(t, graph, random)
			m.Run(20 * second)
			tree := mustBeOneTree(t, m)
			if idle := messagesIn(m, 3*second); idle > 0 {
				t.Errorf("%d nodes sent %d messages with no change", nodes, idle)
			}
			costs := func(change string, perNode int) {
				count := messagesIn(m, 7*second)
				t.Logf("%d nodes, %d edges: %.1f messages a node for a %s", nodes, len(graph), float64(count)/float64(nodes), change)
				if count < nodes || count > perNode*nodes {
					t.Errorf("want 1 to %d", perNode)
				}
				mustBeOneTree(t, m)
			}
			m.Join(meshtest.Group.Next(), nodes/2)
			costs("join", perRound+perAlert)
			edge := tree[random.IntN(len(tree))]
			m.Cut(edge[0], edge[1])
			costs("break", 2*perRound+perAlert+perRootMove)
		}
	}
}

// The router relays a packet only once, which would hide a cycle. So the links
// themselves are watched too, far more often than a cycle could be undone.
func TestNoLoopFormsUnderLossAndReorderingWhileFragmentsMergeAtOnce(t *testing.T) {
	var watch cycleWatch
	eachSeed(t, func(t *testing.T, random *rand.Rand) {
		t.Helper()
		// A short wait has roots withdraw while an ACCEPT is on its way.
		impatient := meshtest.Tune(func(c *stm.Config) { c.MergeTimeout >>= random.IntN(5) })
		m, edges := weighted(t, meshtest.Scatter(14, random), random, impatient)
		m.Faults = meshtest.Faults{Loss: 0.1 + 0.3*random.Float64(), Duplication: 0.1, Reordering: time.Duration(20+random.IntN(200)) * time.Millisecond}
		m.Tap = forbidSecondVisits(t)
		watch.links, watch.underWay = nil, nil
		for at := time.Duration(0); at < 25*second; at += 20 * time.Millisecond {
			m.After(at, func() { watch.look(t, m) })
		}
		for range 30 {
			edge, at := edges[random.IntN(len(edges))], time.Duration(5+random.IntN(3)*5)*second
			m.After(at, func() { m.CutOneWay(edge[0], edge[1]) })
			m.After(at+3*second, func() { m.Link(edge[0], edge[1]) })
		}
		m.After(12*second, func() { m.Start(1 + random.IntN(14)) })
		m.Stream(meshtest.Stream{From: m.Nodes(), For: 23 * second})

		m.Faults = meshtest.Faults{}
		m.Run(15 * second)
		mustBeOneTree(t, m)
		m.MustDeliver(meshtest.Stream{From: m.Nodes(), For: 2 * second})
	})
	if t.Logf("%d merges overlapped another", watch.overlaps); watch.overlaps == 0 {
		t.Fail()
	}
}

type cycleWatch struct {
	// underWay is the links that only one end held when the latest merge ended.
	links, underWay meshtest.Graph
	overlaps        int
}

func (w *cycleWatch) look(t *testing.T, m *meshtest.Mesh) {
	t.Helper()
	links, halves, toParents := survey(m)
	if len(forest(links)) < len(links) || len(forest(toParents)) < len(toParents) {
		t.Fatalf("at %v there is a cycle in the links %v or the parents %v", m.Now(), links, toParents)
	}
	for _, link := range links {
		if !slices.Contains(w.links, link) {
			if slices.Contains(w.underWay, link) {
				w.overlaps++
			}
			w.underWay = halves
		}
	}
	w.links = links
}

// forbidSecondVisits fails if a node sends a packet that has come back to it, and so has more hops.
func forbidSecondVisits(t *testing.T) func(int, []byte) {
	t.Helper()
	hops := map[[4]uint32]uint8{}
	return func(_ int, frame []byte) {
		var h wire.Data
		if _, err := h.Parse(frame); err == nil {
			key := [4]uint32{uint32(h.Sender), uint32(h.Origin), h.Boot, h.Sequence}
			if first, again := hops[key]; again && first != h.Hops {
				t.Fatalf("%v sent a packet after %d hops and after %d", h.Sender, first, h.Hops)
			}
			hops[key] = h.Hops
		}
	}
}

func TestPacketsKeepToThePrunedTree(t *testing.T) {
	m := meshtest.New(t, "stm", meshtest.Line(5).And(3, 6, 7))
	m.LinkAt(1, 4, -80)
	m.Join(meshtest.Group, 5)
	m.Run(10 * second)
	stream := meshtest.Stream{From: []int{1}, For: second}
	if tally := m.MustDeliver(stream); !slices.Equal(tally.Transmitters(), []int{1, 2, 3, 4}) || tally.DataPerPacket() != 4 {
		t.Errorf("with one receiver: %v", tally)
	}
	m.Leave(meshtest.Group, 5)
	m.Run(second)
	m.After(second, func() { m.Join(meshtest.Group, 7) })
	if tally := m.MustDeliver(meshtest.Stream{From: []int{1}, For: second / 2, Rate: 2}); len(tally.Sent) != 1 ||
		!slices.Equal(tally.Transmitters(), []int{1, 2, 3, 6}) {
		t.Errorf("with another, for which the packet was held: %v", tally)
	}
}

func TestRetransmissionCarriesPacketsOverLossyLinks(t *testing.T) {
	m := meshtest.New(t, "stm", meshtest.Line(6))
	m.Join(meshtest.Group, 6)
	m.Run(10 * second)
	m.Faults.Loss = 0.2
	// Five plain hops would deliver 0.33. The last, to a leaf, allows no more than 0.8.
	if tally := m.Stream(meshtest.Stream{From: []int{1}, For: 30 * second}); tally.Ratio() < 0.65 {
		t.Errorf("%v", tally)
	}
}

func TestALongCensusCrossesInPartsDespiteLoss(t *testing.T) {
	m := meshtest.New(t, "stm", meshtest.Line(4))
	m.Faults = meshtest.Faults{Loss: 0.2, Reordering: 10 * time.Millisecond}
	group := netip.MustParseAddr("239.2.0.0")
	for range 400 {
		group = group.Next()
		m.Join(group, 1)
	}
	m.Run(15 * second)
	m.Faults = meshtest.Faults{}
	m.MustDeliver(meshtest.Stream{From: []int{4}, Group: group, For: second})
}
