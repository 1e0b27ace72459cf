package puma

import (
	"cmp"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// variant is the rules in which the protocols of the family differ.
type variant interface {
	// linkCost is what the link to a neighbour adds to its distance.
	linkCost(neighbor wire.NodeID) uint8
	// breakTie ranks two neighbours that are equally fresh and near; less is better.
	breakTie(g *group, a, b *entry) int
	// nextHop picks the neighbour through which a node outside the mesh sends, or nil.
	nextHop(now time.Duration, g *group) *entry
	// isChild reports whether a neighbour in the mesh relies on this node.
	isChild(g *group, e *entry) bool
	// relays reports whether a member of the mesh passes on every packet.
	relays(g *group) bool
	// complete adds to an announcement that is about to leave.
	complete(now time.Duration, g *group, a *announcement)
	// weight is this node's claim to be the core; less is better.
	weight(now time.Duration, g *group) uint16
	// heardPacket sees every copy of the group's data.
	heardPacket(now time.Duration, g *group, packet *protocol.Packet)
	// updated follows every change to a group.
	updated(now time.Duration, g *group)
	// advance runs the variant's own timers.
	advance(now time.Duration, g *group)
	describe(now time.Duration, g *group, detail map[string]string)
}

// base has the rules that hold unless a variant says otherwise.
type base struct{}

func (base) linkCost(wire.NodeID) uint8 { return 1 }

func (base) breakTie(_ *group, a, b *entry) int { return cmp.Compare(a.arrival, b.arrival) }

func (base) nextHop(_ time.Duration, g *group) *entry { return g.towardCore() }

func (base) isChild(g *group, e *entry) bool {
	return e.distance > g.distance && e.lowestParent <= g.router.self
}

func (base) relays(*group) bool                                  { return true }
func (base) weight(time.Duration, *group) uint16                 { return noWeight }
func (base) complete(time.Duration, *group, *announcement)       {}
func (base) heardPacket(time.Duration, *group, *protocol.Packet) {}
func (base) updated(time.Duration, *group)                       {}
func (base) advance(time.Duration, *group)                       {}
func (base) describe(time.Duration, *group, map[string]string)   {}
