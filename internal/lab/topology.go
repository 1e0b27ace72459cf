package lab

import (
	"fmt"

	"github.com/mcastd/mcastd/internal/lab/air"
)

// MaxNodes is the size of the largest lab. Node n has the address 10.77.0.n.
const MaxNodes = 250

// Quality is a link's loss and delay.
type Quality = air.Quality

// Topology is nodes, numbered from 1, and which of them are in range.
type Topology struct {
	Nodes int
	// Numbers, unless nil, has the nodes' numbers in rising order, and may leave gaps.
	Numbers []int
	Edges   []Edge
}

// Edge puts two nodes in range of each other.
type Edge struct {
	A, B   int
	OneWay bool // B hears A, but A does not hear B
	Quality
}

// Graph is the topology with a clean link for each pair.
func Graph(pairs ...[2]int) Topology {
	var t Topology
	for _, pair := range pairs {
		t.Nodes = max(t.Nodes, pair[0], pair[1])
		t.Edges = append(t.Edges, Edge{A: pair[0], B: pair[1]})
	}
	return t
}

// Line is a row of nodes.
func Line(nodes int) Topology { return Grid(nodes, 1) }

// Ring is a line whose ends meet.
func Ring(nodes int) Topology {
	t := Line(nodes)
	if nodes > 2 {
		t.Edges = append(t.Edges, Edge{A: nodes, B: 1})
	}
	return t
}

// Grid is numbered row by row. A node hears those beside, above and below it.
func Grid(columns, rows int) Topology {
	t := Topology{Nodes: columns * rows}
	for n := 1; n <= t.Nodes; n++ {
		if n%columns != 0 {
			t.Edges = append(t.Edges, Edge{A: n, B: n + 1})
		}
		if n+columns <= t.Nodes {
			t.Edges = append(t.Edges, Edge{A: n, B: n + columns})
		}
	}
	return t
}

// Number is that of a node, by its place in order from 0.
func (t Topology) Number(index int) int {
	if t.Numbers == nil {
		return index + 1
	}
	return t.Numbers[index]
}

func checkSize(nodes int) error {
	if nodes < 1 || nodes > MaxNodes {
		return fmt.Errorf("a lab cannot have %d nodes: give 1 to %d", nodes, MaxNodes)
	}
	return nil
}

func checkNode(number, nodes int) error {
	if number < 1 || number > nodes {
		return fmt.Errorf("there is no node %d: the nodes are 1 to %d", number, nodes)
	}
	return nil
}
