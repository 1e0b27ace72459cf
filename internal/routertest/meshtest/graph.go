package meshtest

import (
	"math"
	"math/rand/v2"
	"slices"
)

// Graph is the links between nodes that are numbered from 1.
type Graph [][2]int

// Nodes is the highest number in the graph.
func (g Graph) Nodes() int {
	nodes := 0
	for _, edge := range g {
		nodes = max(nodes, edge[0], edge[1])
	}
	return nodes
}

// Path links each node to the next.
func Path(nodes ...int) Graph {
	var g Graph
	for i := 1; i < len(nodes); i++ {
		g = append(g, [2]int{nodes[i-1], nodes[i]})
	}
	return g
}

// And adds a path to the graph.
func (g Graph) And(nodes ...int) Graph { return append(slices.Clip(g), Path(nodes...)...) }

// Line is the path from 1 to nodes.
func Line(nodes int) Graph {
	var g Graph
	for n := 1; n < nodes; n++ {
		g = append(g, [2]int{n, n + 1})
	}
	return g
}

// Scatter drops two nodes or more on a square, and links those in range. The
// range grows until they are connected.
func Scatter(nodes int, random *rand.Rand) Graph {
	x, y := make([]float64, nodes+1), make([]float64, nodes+1)
	for n := range x {
		x[n], y[n] = random.Float64(), random.Float64()
	}
	for reach := 1 / math.Sqrt(float64(nodes)); ; reach *= 1.1 {
		var g Graph
		for a := 1; a <= nodes; a++ {
			for b := a + 1; b <= nodes; b++ {
				if math.Hypot(x[a]-x[b], y[a]-y[b]) < reach {
					g = append(g, [2]int{a, b})
				}
			}
		}
		if len(g.Reachable(1)) == nodes {
			return g
		}
	}
}

// Reachable is the set of nodes with a path to from, itself included.
func (g Graph) Reachable(from int) map[int]bool {
	found := map[int]bool{from: true}
	for grew := true; grew; {
		grew = false
		for _, edge := range g {
			if found[edge[0]] != found[edge[1]] {
				found[edge[0]], found[edge[1]], grew = true, true, true
			}
		}
	}
	return found
}
