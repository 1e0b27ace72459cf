package bench

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/graph/simple"
	"gonum.org/v1/gonum/graph/topo"

	"github.com/mcastd/mcastd/internal/lab"
)

// A layout is a mesh, and the nodes that send and receive on it from the start.
type layout struct {
	lab.Topology
	senders, receivers []int
}

func always(l layout) func(*rand.Rand) layout { return func(*rand.Rand) layout { return l } }

// across streams from one end of a line to the other.
func across(hops int, loss float64) layout {
	line := lab.Line(hops + 1)
	for i := range line.Edges {
		line.Edges[i].Loss = loss
	}
	return layout{line, []int{1}, []int{hops + 1}}
}

// listening is a line with receivers, but no sender to stream while it settles.
func listening(hops int, loss float64, receivers ...int) layout {
	return layout{Topology: across(hops, loss).Topology, receivers: receivers}
}

// scattered drops nodes on the unit square until they fall connected. The range
// is 0.32 for 30 nodes, and covers as many nodes for any other number.
func scattered(nodes, senders, receivers int) func(*rand.Rand) layout {
	reach := 0.32 * math.Sqrt(30/float64(nodes))
	return func(random *rand.Rand) layout {
		l := layout{Topology: drop(nodes, reach, random)}
		for !connected(l.Topology) {
			l.Topology = drop(nodes, reach, random)
		}
		// The places are random, so the first nodes are as good as any.
		for node := 1; node <= senders+receivers; node++ {
			if node <= senders {
				l.senders = append(l.senders, node)
			} else {
				l.receivers = append(l.receivers, node)
			}
		}
		return l
	}
}

func drop(nodes int, reach float64, random *rand.Rand) lab.Topology {
	t := lab.Topology{Nodes: nodes}
	x, y := make([]float64, nodes), make([]float64, nodes)
	for a := range nodes {
		x[a], y[a] = random.Float64(), random.Float64()
		for b := range a {
			if math.Hypot(x[a]-x[b], y[a]-y[b]) < reach {
				t.Edges = append(t.Edges, lab.Edge{A: b + 1, B: a + 1})
			}
		}
	}
	return t
}

func connected(t lab.Topology) bool {
	graph := simple.NewUndirectedGraph()
	for _, edge := range t.Edges {
		graph.SetEdge(simple.Edge{F: simple.Node(edge.A), T: simple.Node(edge.B)})
	}
	return graph.Nodes().Len() == t.Nodes && len(topo.ConnectedComponents(graph)) == 1
}
