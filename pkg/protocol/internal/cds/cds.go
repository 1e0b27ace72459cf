// Package cds lets each node work out from its neighbours' hellos whether it is
// in a connected dominating set: a few relays that together reach every node.
// The rule is E-CDS (RFC 6621, appendix A).
package cds

import (
	"cmp"
	"slices"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Rank orders the nodes that could be relays.
type Rank struct {
	Priority uint8
	ID       wire.NodeID
}

func (r Rank) compare(other Rank) int {
	return cmp.Or(cmp.Compare(r.Priority, other.Priority), cmp.Compare(r.ID, other.ID))
}

// Neighbor is a node that is heard both ways, and those of which it says the same.
type Neighbor struct {
	Rank
	Neighbors []Rank
}

// Election keeps its storage from one decision to the next.
type Election struct {
	// links has, for each node within two hops, the neighbours to which it is linked.
	links   map[wire.NodeID][]int
	spent   map[wire.NodeID]bool
	reached []bool
	queue   []Rank
}

// IsRelay reports whether self is needed: whether some neighbour has no path to
// the top-ranked neighbour through nodes that outrank self. Neighbors is in order of ID.
func (e *Election) IsRelay(self Rank, neighbors []Neighbor) bool {
	if len(neighbors) < 2 {
		return false
	}
	top := 0
	for i := range neighbors {
		if neighbors[i].compare(neighbors[top].Rank) > 0 {
			top = i
		}
	}
	// The RFC looks two hops out for this test, which leaves some nodes uncovered.
	if self.compare(neighbors[top].Rank) > 0 {
		return true
	}
	e.reset(neighbors)
	e.queue = append(e.queue, neighbors[top].Rank)
	for next := 0; next < len(e.queue); next++ {
		node := e.queue[next]
		at, isNeighbor := slices.BinarySearchFunc(neighbors, node.ID, func(n Neighbor, id wire.NodeID) int { return cmp.Compare(n.ID, id) })
		if isNeighbor {
			// A neighbour's own word on its rank is fresher than another's.
			e.reached[at], node = true, neighbors[at].Rank
		}
		if node.ID == self.ID || e.spent[node.ID] || node.compare(self) < 0 {
			continue
		}
		e.spent[node.ID] = true
		if isNeighbor {
			e.queue = append(e.queue, neighbors[at].Neighbors...)
			continue
		}
		for _, i := range e.links[node.ID] {
			e.queue = append(e.queue, neighbors[i].Rank)
		}
	}
	return slices.Contains(e.reached, false)
}

func (e *Election) reset(neighbors []Neighbor) {
	if e.links == nil {
		e.links, e.spent = map[wire.NodeID][]int{}, map[wire.NodeID]bool{}
	}
	clear(e.spent)
	for id, list := range e.links {
		if e.links[id] = list[:0]; len(list) == 0 {
			delete(e.links, id)
		}
	}
	for i := range neighbors {
		for _, far := range neighbors[i].Neighbors {
			e.links[far.ID] = append(e.links[far.ID], i)
		}
	}
	e.queue, e.reached = e.queue[:0], append(e.reached[:0], make([]bool, len(neighbors))...)
}
