package puma

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol/internal/field"
	"github.com/mcastd/mcastd/pkg/wire"
)

// maxEntries bounds a connectivity list, far above any real neighbourhood.
const maxEntries = 256

// entry is a neighbour's latest announcement: one row of the connectivity list.
type entry struct {
	announcement
	from    wire.NodeID
	heardAt time.Duration
	// arrival orders the neighbours by when each was first heard in its round.
	arrival uint64
	// silent marks a next hop that stopped acknowledging. It is used only when
	// there is no other, until it announces again.
	silent bool
	// dead marks one that has missed too many in a row for it to be chance.
	dead bool
}

func (g *group) find(neighbor wire.NodeID) *entry {
	for i := range g.list {
		if g.list[i].from == neighbor {
			return &g.list[i]
		}
	}
	return nil
}

func (g *group) forget(neighbor wire.NodeID) {
	g.list = slices.DeleteFunc(g.list, func(e entry) bool { return e.from == neighbor })
}

// record enters an announcement of the present core.
func (g *group) record(now time.Duration, from wire.NodeID, a *announcement) {
	e := g.find(from)
	switch {
	case e == nil && len(g.list) >= maxEntries, e != nil && wire.After(e.sequence, a.sequence):
		return
	case e == nil:
		g.list = append(g.list, entry{from: from})
		e = &g.list[len(g.list)-1]
	}
	if e.arrival == 0 || e.sequence != a.sequence {
		g.arrivals++
		e.arrival = g.arrivals
	}
	e.announcement, e.heardAt, e.silent, e.dead = *a, now, a.stranded, a.stranded
	g.router.env.Wake(now + g.router.entryTimeout.InForce())
}

// distanceVia is this node's distance to the core through a neighbour.
func (g *group) distanceVia(e *entry) uint8 {
	return field.Further(e.distance, g.router.variant.linkCost(e.from))
}

// compareRoutes ranks neighbours by newer round, then shorter distance.
func (g *group) compareRoutes(a, b *entry) int {
	if a.sequence != b.sequence {
		return int(int32(b.sequence - a.sequence))
	}
	return cmp.Compare(g.distanceVia(a), g.distanceVia(b))
}

// distanceByList is this node's distance to the core by all that it has heard.
func (g *group) distanceByList() uint8 {
	if g.isCore() {
		return 0
	}
	distance := uint8(unreachable)
	for i := range g.list {
		if e := &g.list[i]; e.sequence == g.sequence {
			distance = min(distance, g.distanceVia(e))
		}
	}
	return distance
}

// best returns the least entry by compare, then by the variant's tie-break. It
// passes over neighbours that would hand a packet back, and takes a silent one last.
func (g *group) best(compare func(a, b *entry) int) *entry {
	var best *entry
	for i := range g.list {
		e := &g.list[i]
		switch {
		case e.distance == unreachable, g.leadsBack(e):
		case best == nil:
			best = e
		case e.silent != best.silent:
			if best.silent {
				best = e
			}
		case cmp.Or(compare(e, best), g.router.variant.breakTie(g, e, best)) < 0:
			best = e
		}
	}
	return best
}

// leadsBack reports whether a neighbour's own way on is through this node. A
// member outside of which this node lies has no need of one.
func (g *group) leadsBack(e *entry) bool {
	return e.parent == g.router.self && (g.member || !e.member())
}

func (g *group) towardCore() *entry { return g.best(g.compareRoutes) }
