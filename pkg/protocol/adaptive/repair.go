package adaptive

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

func (r *router) RepairWindow() time.Duration { return r.config.RepairWindow }

// Need has a node ask for what it misses while it is on the tree, on the backbone of a
// group that has no settled tree, or on a sender's way to the tree.
func (r *router) Need(now time.Duration, packet *protocol.Packet) protocol.Need {
	need := protocol.Need{Since: protocol.Never}
	g := r.groups.Find(packet.Group)
	if packet.Flooded || packet.Note&viaBackbone != 0 && (g == nil || g.usesBackbone(now)) && r.inBackbone() {
		need.Since = timers.LongAgo
	}
	if g == nil {
		return need
	}
	// At a root with one branch and no receiver, another's packet has nowhere to go.
	if !g.isRoot() || g.receiver || len(g.children) > 1 {
		need.Since = min(need.Since, g.needSince)
	}
	if now < g.cutOffUntil {
		need.Since = min(need.Since, g.cutOffNeed)
	}
	from := g.find(packet.From)
	below := from != nil && from.parent() == g.self
	// A neighbour off the tree sends only on its way to the root.
	if below && !from.has(isChild) && packet.Note&viaBackbone == 0 {
		need.Since = min(need.Since, now-r.config.RepairWindow/2)
	}
	need.Feeder = below || packet.From == g.parent && g.attached()
	return need
}

// usesBackbone reports whether a group's packets go by the backbone, for want of a settled tree.
func (g *group) usesBackbone(now time.Duration) bool { return g.root == 0 || now < g.settledAt }

func (r *router) Resending(now time.Duration, packet *protocol.Packet, to wire.NodeID) protocol.Decision {
	r.nextHops = append(r.nextHops[:0], to)
	decision := protocol.Decision{Action: protocol.Relay, Audience: r.nextHops}
	g := r.groups.Find(packet.Group)
	if g == nil || g.usesBackbone(now) {
		decision.Note = packet.Note & viaBackbone
	}
	decision.Unicast = r.unicastPays(r.nextHops, packet.Size)
	// A parent that is off the tree relays only what names it.
	if decision.Unicast || g != nil && to == g.parent {
		decision.NextHops = r.nextHops
	}
	return decision
}
