package adaptive

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	maxAttempts = 4
	// Jitter is measured in frames of the packet's size.
	backboneJitter = 4
	treeJitter     = 2
	// unicastShare is the most of a broadcast's airtime that unicasts may take in its
	// place. They are not overheard, which costs repairs.
	unicastShare = 0.6
	// backboneFrames is how many copies of a packet may share one channel, on a backbone.
	backboneFrames = 20
)

func (r *router) Route(now time.Duration, packet *protocol.Packet) protocol.Decision {
	g, err := r.groups.Open(packet.Group, r.newGroup)
	if err != nil {
		return protocol.Decision{Action: protocol.NoRoute}
	}
	if packet.First {
		g.heardPacket(now)
	}
	if packet.Relayed {
		return protocol.Decision{}
	}
	decision := g.decide(now, packet, r.leisurely(packet))
	if decision.Action == protocol.Ignore {
		decision.Audience = g.children // They are trusted to have it, and get an offer.
	}
	return decision
}

// leisurely reports whether a flow is so slow that an offer would repair one packet
// before the next is due. Precautions against loss then cost more than they save.
func (r *router) leisurely(packet *protocol.Packet) bool {
	return packet.Pause > 2*r.config.HelloInterval && packet.Pause < trafficLifetime
}

func (g *group) decide(now time.Duration, packet *protocol.Packet, leisurely bool) protocol.Decision {
	if packet.Local() && packet.Flooded {
		return g.overBackbone(packet)
	}
	if packet.Local() {
		g.claim(now)
	}
	ours := packet.Local() || packet.Named
	if ours && g.gone(g.parent) {
		g.update(now) // The radio has found that its unicasts no longer arrive.
	}
	adrift := g.root == 0 || g.parent == 0 && !g.isRoot()
	switch {
	case packet.Local() && g.hellos < youngHellos && (g.root == 0 || now < g.settledAt):
		// The neighbours may have elected a backbone without this node in mind.
		return protocol.Decision{Action: protocol.Flood, Note: viaBackbone}
	case ours && adrift, packet.Local() && g.awaitsTree(now, packet.Size):
		return g.overBackbone(packet)
	case packet.Flooded, packet.Note&viaBackbone != 0:
		if packet.Flooded || g.inBackbone() || len(g.children) > 0 {
			return g.overBackbone(packet)
		}
	case ours, g.deaf, len(g.children) > 0, now < g.handoverUntil:
		return g.overTree(now, packet, leisurely)
	}
	return protocol.Decision{}
}

// awaitsTree reports whether a sender still uses the backbone while its tree forms. A stream that
// would fill the channel that way drowns the adverts, so it takes the tree as soon as that has a branch.
func (g *group) awaitsTree(now time.Duration, size int) bool {
	hasBranch := len(g.children) > 0 || g.parent != 0
	backboneShare := backboneFrames * g.traffic.rate(now) * g.env.Airtime(0, size).Seconds()
	return now < g.settledAt && (backboneShare < 1 || !hasBranch)
}

func (g *group) overBackbone(packet *protocol.Packet) protocol.Decision {
	decision := protocol.Decision{Action: protocol.Relay, Note: viaBackbone, SpareEcho: true}
	if !packet.Local() {
		decision.Jitter = backboneJitter * g.env.Airtime(0, packet.Size)
	}
	return decision
}

// overTree sends a packet to the neighbours on the tree that cannot have it yet.
func (g *group) overTree(now time.Duration, packet *protocol.Packet, leisurely bool) protocol.Decision {
	targets, parent := g.nextHops[:0], g.find(g.parent)
	trusting := !packet.Local() && !packet.Unicast && (leisurely || g.crowded(packet.From))
	lacks := func(id wire.NodeID) bool {
		return id != packet.From && id != packet.Origin && (!trusting || !g.around.Linked(packet.From, id))
	}
	upward := g.feeds(parent) && (lacks(g.parent) || packet.Named && g.parent != packet.From && !parent.has(isChild))
	// The root's own packets come from above, even when this node happens to overhear one first.
	upward = upward && packet.Origin != g.root
	if upward {
		targets = append(targets, g.parent)
	}
	for _, child := range g.children {
		if lacks(child) {
			targets = append(targets, child)
		}
	}
	g.nextHops = targets
	decision := protocol.Decision{Action: protocol.Relay, Audience: targets, SpareEcho: true}
	switch {
	case len(targets) > 0, g.deaf, now < g.handoverUntil && !leisurely:
	case packet.Local():
		return protocol.Decision{Action: protocol.NoRoute}
	default:
		return protocol.Decision{}
	}
	if !packet.Local() && len(g.children) == 0 {
		g.carriedUntil = now + g.hold()
	}
	if g.unicastPays(targets, packet.Size) {
		decision.Unicast, decision.NextHops = true, targets
		if upward {
			g.expectParent(now, g.pace.InForce()*5/4) // Only its adverts can be heard.
		}
		return decision
	}
	if upward && (packet.Local() || packet.Named || len(parent.children) == 0) {
		decision.NextHops = targets[:1]
		switch {
		case !g.passesOn(parent) || leisurely || g.load(g.parent).Busy >= watchfulUntil:
		case g.asksForItself(g.parent):
			g.expectParent(now, 2*g.patience(g.parent))
		default:
			decision.AckTimeout = g.patience(g.parent)
		}
	}
	if g.hasRivals(packet) {
		decision.Jitter = treeJitter * g.env.Airtime(0, packet.Size)
	}
	return decision
}

// hasRivals reports whether another relay is likely to have heard the same frame.
func (g *group) hasRivals(packet *protocol.Packet) bool {
	from := g.find(packet.From)
	if from == nil || packet.Unicast {
		return false
	}
	branches := len(from.children)
	if from.has(feedsParent) {
		branches++
	}
	return branches > 2 || branches == 2 && packet.From == packet.Origin
}

// unicastPays reports whether unicasts take clearly less airtime than a broadcast.
func (r *router) unicastPays(targets []wire.NodeID, size int) bool {
	if !r.config.Unicast || r.deaf || len(targets) == 0 || len(targets) > wire.MaxNextHops {
		return false
	}
	left := time.Duration(unicastShare * float64(r.env.Airtime(0, size)))
	for _, id := range targets {
		left -= r.env.Airtime(id, size)
		if left < 0 {
			return false
		}
	}
	return true
}

// asksForItself reports whether a neighbour asks for what it misses even while it is off the tree.
func (r *router) asksForItself(neighbor wire.NodeID) bool {
	link := r.env.Link(neighbor)
	return link != nil && link.Features.Has(wire.FeatureRepair) && r.config.RepairWindow > 0
}

// Unacknowledged tries a silent parent that cannot ask once more, then another, and then the backbone.
func (r *router) Unacknowledged(now time.Duration, packet *protocol.Packet, silence *protocol.Silence) protocol.Decision {
	g, hop := r.groups.Find(packet.Group), silence.Silent[0]
	if g == nil || silence.Attempts >= maxAttempts || r.congested(hop.Node) {
		return protocol.Decision{}
	}
	if hop.Misses >= 2 && !r.heardSince(hop.Node, silence.SentAt) {
		g.giveUpOn(now, hop.Node)
	}
	decision := protocol.Decision{Action: protocol.Relay, Note: packet.Note}
	if link := r.env.Link(g.parent); link == nil || link.UnansweredAt() >= silence.SentAt {
		decision.Note |= viaBackbone
		return decision
	}
	r.nextHops = append(r.nextHops[:0], g.parent)
	decision.NextHops, decision.AckTimeout = r.nextHops, r.patience(g.parent)
	return decision
}
