package bench

import (
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/graph/simple"
	"gonum.org/v1/gonum/graph/topo"

	"github.com/mcastd/mcastd/internal/lab"
)

const (
	// A link is usable, given repair, if neither direction loses more than this.
	usableLoss = 0.7
	// mostEnds is a sender and ten receivers.
	mostEnds = 11
)

// castOn draws the ends among nodes that can reach each other, and leaves half of those to relay.
func castOn(table lab.Topology, random *rand.Rand) layout {
	nodes := usablePart(table)
	random.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	ends := min(max(len(nodes)/2, 2), mostEnds)
	return layout{table, nodes[:1], nodes[1:ends]}
}

// usablePart lists, in order, the most nodes of a table that usable links hold together.
func usablePart(table lab.Topology) (largest []int) {
	heard := map[[2]int]bool{}
	graph := simple.NewUndirectedGraph()
	for _, edge := range table.Edges {
		if edge.Loss > usableLoss {
			continue
		}
		heard[[2]int{edge.A, edge.B}] = true
		if heard[[2]int{edge.B, edge.A}] {
			graph.SetEdge(simple.Edge{F: simple.Node(edge.A), T: simple.Node(edge.B)})
		}
	}
	for _, component := range topo.ConnectedComponents(graph) {
		var part []int
		for _, node := range component {
			part = append(part, int(node.ID()))
		}
		// The components come in no fixed order, and a seed must always draw the same nodes.
		slices.Sort(part)
		if len(part) > len(largest) || len(part) == len(largest) && part[0] < largest[0] {
			largest = part
		}
	}
	return largest
}
