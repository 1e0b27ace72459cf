// Package cds lets each node work out from its neighbours' hellos whether it is
// in a connected dominating set: a few relays that together reach every node.
// The rule is E-CDS (RFC 6621, appendix A).
package cds

import (
	"cmp"
	"slices"

	"github.com/mcastd/mcastd/pkg/wire"
)

// rank orders the nodes that could be relays.
type rank struct {
	priority uint8
	id       wire.NodeID
}

func (r rank) compare(other rank) int {
	return cmp.Or(cmp.Compare(r.priority, other.priority), cmp.Compare(r.id, other.id))
}

// neighbor is a node that is heard both ways, and those of which it says the same.
type neighbor struct {
	rank
	neighbors []rank
}

// election keeps its storage from one decision to the next.
type election struct {
	// links has, for each node within two hops, the neighbours to which it is linked.
	links   map[wire.NodeID][]int
	spent   map[wire.NodeID]bool
	reached []bool
	queue   []rank
}

// isRelay reports whether self is needed: whether some neighbour has no path to
// the top-ranked neighbour through nodes that outrank self. The neighbours are in order of ID.
func (e *election) isRelay(self rank, neighbors []neighbor) bool {
	if len(neighbors) < 2 {
		return false
	}
	top := 0
	for i := range neighbors {
		if neighbors[i].compare(neighbors[top].rank) > 0 {
			top = i
		}
	}
	// The RFC looks two hops out for this test, which leaves some nodes uncovered.
	if self.compare(neighbors[top].rank) > 0 {
		return true
	}
	e.reset(neighbors)
	e.queue = append(e.queue, neighbors[top].rank)
	for next := 0; next < len(e.queue); next++ {
		node := e.queue[next]
		at, isNeighbor := slices.BinarySearchFunc(neighbors, node.id, func(n neighbor, id wire.NodeID) int { return cmp.Compare(n.id, id) })
		if isNeighbor {
			// A neighbour's own word on its rank is fresher than another's.
			e.reached[at], node = true, neighbors[at].rank
		}
		if node.id == self.id || e.spent[node.id] || node.compare(self) < 0 {
			continue
		}
		e.spent[node.id] = true
		if isNeighbor {
			e.queue = append(e.queue, neighbors[at].neighbors...)
			continue
		}
		for _, i := range e.links[node.id] {
			e.queue = append(e.queue, neighbors[i].rank)
		}
	}
	return slices.Contains(e.reached, false)
}

func (e *election) reset(neighbors []neighbor) {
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
		for _, far := range neighbors[i].neighbors {
			e.links[far.id] = append(e.links[far.id], i)
		}
	}
	e.queue, e.reached = e.queue[:0], append(e.reached[:0], make([]bool, len(neighbors))...)
}
