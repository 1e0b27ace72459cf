package adaptive

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// advertsPerGroup bounds the adverts that are kept: it is their mean, at the most groups.
const advertsPerGroup = 16

// advertBudget counts the adverts that all groups keep.
type advertBudget struct {
	env  protocol.Env
	kept int
}

// neighbor is a neighbour's latest advert.
type neighbor struct {
	advert
	id      wire.NodeID
	heardAt time.Duration
	// cutAt is a node of its path that has since lost its parent, or zero.
	cutAt wire.NodeID
}

// depth is the neighbour's hops to the root.
func (n *neighbor) depth() int {
	if n.id == n.root {
		return 0
	}
	return len(n.path) + 1
}

// neighbors has the adverts of one group, in order of ID. All of them name the group's present root.
type neighbors struct {
	list   []*neighbor
	budget *advertBudget
}

func (n *neighbors) search(id wire.NodeID) (at int, found bool) {
	return slices.BinarySearchFunc(n.list, id, func(e *neighbor, id wire.NodeID) int { return cmp.Compare(e.id, id) })
}

// find returns nil for a node that has sent no advert.
func (n *neighbors) find(id wire.NodeID) *neighbor {
	if at, found := n.search(id); found {
		return n.list[at]
	}
	return nil
}

// store keeps a copy of an advert, if there is room.
func (n *neighbors) store(now time.Duration, id wire.NodeID, a *advert) error {
	at, found := n.search(id)
	if !found {
		if n.budget.kept >= advertsPerGroup*n.budget.env.MaxGroups() && len(n.list) >= advertsPerGroup {
			return protocol.ErrLimit
		}
		n.list = slices.Insert(n.list, at, &neighbor{id: id})
		n.budget.kept++
	}
	stored := n.list[at]
	wasOrphan := stored.has(isOrphan)
	stored.copyFrom(a)
	stored.heardAt, stored.cutAt = now, 0
	if stored.has(isOrphan) && !wasOrphan {
		n.spreadCut(stored)
	}
	return nil
}

// spreadCut marks the neighbours that hang from the same break as a new orphan.
// Otherwise nodes would try each other's dead paths, one after another.
func (n *neighbors) spreadCut(orphan *neighbor) {
	orphan.cutAt = orphan.id
	if len(orphan.path) > 0 {
		orphan.cutAt = orphan.path[0]
	}
	for _, other := range n.list {
		if slices.Contains(other.path, orphan.cutAt) {
			other.cutAt = orphan.cutAt
		}
	}
}

func (n *neighbors) forget(gone func(*neighbor) bool) {
	before := len(n.list)
	n.list = slices.DeleteFunc(n.list, gone)
	n.budget.kept -= before - len(n.list)
}

func (n *neighbors) anyOrphan() bool {
	return slices.ContainsFunc(n.list, func(e *neighbor) bool { return e.has(isOrphan) })
}

// appendChildren adds those that count on a node for their packets.
func (n *neighbors) appendChildren(children []wire.NodeID, parent wire.NodeID) []wire.NodeID {
	for _, e := range n.list {
		if e.has(isChild) && e.parent() == parent && e.id != e.root {
			children = append(children, e.id)
		}
	}
	return children
}
