package adaptive

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

// maxAttempts is how often a packet goes to a parent that cannot ask for it.
const maxAttempts = 4

func (r *router) RepairWindow() time.Duration { return r.config.RepairWindow }

// Need has a node ask for what it misses while it is on the tree, on the backbone of a
// group that has no settled tree, or on a sender's way to the tree.
func (r *router) Need(now time.Duration, packet *protocol.Packet) protocol.Need {
	need := protocol.Need{Since: protocol.Never}
	g := r.groups.Find(packet.Group)
	onBackbone := packet.Note&viaBackbone != 0
	if packet.Flooded || onBackbone && (g == nil || !g.settled(now)) && r.backbone.member() {
		need.Since = timers.LongAgo
	}
	if g == nil {
		return need
	}
	// At a root with one branch and no receiver, another's packet has nowhere to go.
	if !g.isRoot() || g.receiver || r.links.deaf || len(g.branch.children) > 1 {
		need.Since = min(need.Since, g.branch.onTreeSince)
	}
	if now < g.branch.cutOffUntil {
		need.Since = min(need.Since, g.branch.cutOffSince)
	}
	from := g.neighbors.find(packet.From)
	fromBelow := from != nil && from.parent() == r.self
	// A neighbour off the tree sends only on its way to the root.
	if fromBelow && !from.has(isChild) && !onBackbone {
		need.Since = min(need.Since, now-r.config.RepairWindow/2)
	}
	need.Feeder = fromBelow || packet.From == g.uplink.parent && g.onTree()
	return need
}

func (r *router) Resending(now time.Duration, packet *protocol.Packet, to wire.NodeID) protocol.Decision {
	r.nextHops = append(r.nextHops[:0], to)
	decision := protocol.Decision{Action: protocol.Relay, Audience: r.nextHops}
	g := r.groups.Find(packet.Group)
	if g == nil || !g.settled(now) {
		decision.Note = packet.Note & viaBackbone
	}
	decision.Unicast = r.unicastPays(r.nextHops, packet.Size)
	// A parent that is off the tree relays only what names it.
	if decision.Unicast || g != nil && to == g.uplink.parent {
		decision.NextHops = r.nextHops
	}
	return decision
}

// asksForItself reports whether a neighbour asks for what it misses even while it is off the
// tree. One of the first release does not, so its children listen for it to relay each packet.
func (r *router) asksForItself(neighbor wire.NodeID) bool {
	link := r.env.Link(neighbor)
	return link != nil && link.Features.Has(wire.FeatureRepair) && r.config.RepairWindow > 0
}

// Unacknowledged tries such a parent again, then another, and then the backbone.
func (r *router) Unacknowledged(now time.Duration, packet *protocol.Packet, silence *protocol.Silence) protocol.Decision {
	g, hop := r.groups.Find(packet.Group), silence.Silent[0]
	if g == nil || silence.Attempts >= maxAttempts {
		return protocol.Decision{}
	}
	if hop.Misses >= 2 && !r.links.heardSince(hop.Node, silence.SentAt) {
		r.links.giveUpOn(now, hop.Node)
		g.update(now)
	}
	decision := protocol.Decision{Action: protocol.Relay, Note: packet.Note}
	parent := g.uplink.parent
	if link := r.env.Link(parent); link == nil || link.UnansweredAt() >= silence.SentAt {
		decision.Note |= viaBackbone
		return decision
	}
	r.nextHops = append(r.nextHops[:0], parent)
	decision.NextHops, decision.AckTimeout = r.nextHops, r.links.rto(parent)
	return decision
}
