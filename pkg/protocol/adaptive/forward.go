package adaptive

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// viaBackbone, in a frame's note, has the backbone relay the packet and not only the tree. The other bits are the router's.
const viaBackbone = 0x80

const (
	// Jitter is measured in frames of the packet's size.
	backboneJitter = 4
	treeJitter     = 2
	// backboneFrames is how many copies of a packet may share one channel, on a backbone.
	backboneFrames = 20
	// unicastShare is the most of a broadcast's airtime that unicasts may take in its
	// place. They are not overheard, which costs repairs.
	unicastShare = 0.6
	// crowdedFrom is the busy share from which collisions take much of what is sent.
	crowdedFrom = 0.65
)

func (r *router) Route(now time.Duration, packet *protocol.Packet) protocol.Decision {
	g, err := r.groups.Open(packet.Group, r.newGroup)
	if err != nil {
		return protocol.Decision{Action: protocol.NoRoute}
	}
	if packet.First {
		g.heardPacket(now, packet)
	}
	if packet.Relayed {
		return protocol.Decision{}
	}
	// The radio may have found that its unicasts no longer arrive.
	if (packet.Local() || packet.Named) && r.links.gone(g.uplink.parent) {
		g.update(now)
	}
	decision := g.route(now, packet)
	if decision.Action == protocol.Ignore {
		decision.Audience = g.branch.children // They are trusted to have it, and get an offer.
	}
	return decision
}

// route chooses between the backbone and the tree.
func (g *group) route(now time.Duration, packet *protocol.Packet) protocol.Decision {
	responsible := packet.Local() || packet.Named
	hasWay := g.isRoot() || g.uplink.state != orphan
	switch {
	case packet.Local() && g.r.backbone.young() && !g.settled(now):
		// The neighbours may have elected a backbone without this node in mind.
		return protocol.Decision{Action: protocol.Flood, Note: viaBackbone}
	case packet.Flooded, responsible && !hasWay, packet.Local() && g.awaitsTree(now, packet.Size):
		return g.overBackbone(packet)
	case packet.Note&viaBackbone != 0:
		if g.r.backbone.member() {
			return g.overBackbone(packet)
		}
	case responsible, g.hasChildren(), g.r.links.deaf:
		return g.overTree(now, packet)
	}
	return protocol.Decision{}
}

// settled reports whether the tree has had the time to form.
func (g *group) settled(now time.Duration) bool {
	settling := g.r.config.HelloInterval / 2
	if g.branch.formsSlowly {
		settling = youngHellos * g.r.config.HelloInterval
	}
	return g.election.root != 0 && now-g.election.adoptedAt >= settling
}

// awaitsTree reports whether a sender still uses the backbone while its tree forms. A stream that
// would fill the channel that way drowns the adverts, so it takes the tree as soon as that has a branch.
func (g *group) awaitsTree(now time.Duration, size int) bool {
	if g.settled(now) {
		return false
	}
	hasBranch := g.hasChildren() || g.uplink.state != orphan
	backboneShare := backboneFrames * g.traffic.rate(now) * g.r.env.Airtime(0, size).Seconds()
	return backboneShare < 1 || !hasBranch
}

func (g *group) overBackbone(packet *protocol.Packet) protocol.Decision {
	decision := protocol.Decision{Action: protocol.Relay, Note: viaBackbone, SpareEcho: true}
	if !packet.Local() {
		decision.Jitter = backboneJitter * g.r.env.Airtime(0, packet.Size)
	}
	return decision
}

// overTree sends a packet to the neighbours on the tree that cannot have it yet.
func (g *group) overTree(now time.Duration, packet *protocol.Packet) protocol.Decision {
	targets, upward := g.targets(packet)
	if len(targets) == 0 && !g.r.links.deaf {
		if packet.Local() {
			return protocol.Decision{Action: protocol.NoRoute}
		}
		return protocol.Decision{}
	}
	if !packet.Local() && !g.hasChildren() {
		g.branch.carriedAt = now
	}
	decision := protocol.Decision{Action: protocol.Relay, Audience: targets, SpareEcho: true}
	switch {
	case g.r.unicastPays(targets, packet.Size), !upward && g.r.soleOnCleanWire(targets):
		decision.Unicast, decision.NextHops = true, targets
	case upward && (packet.Local() || packet.Named || len(g.parent().children) == 0):
		// A parent that is off the tree relays only what names it.
		decision.NextHops = targets[:1]
	}
	if upward && len(decision.NextHops) > 0 {
		g.expectRelay(now, packet, &decision)
	}
	if !decision.Unicast && g.hasRivals(packet) {
		decision.Jitter = treeJitter * g.r.env.Airtime(0, packet.Size)
	}
	return decision
}

// targets lists the parent first, if the packet goes upward, and then the children that lack it.
func (g *group) targets(packet *protocol.Packet) (targets []wire.NodeID, upward bool) {
	// An offer repairs a slow flow before its next packet is due, so a second copy would be a waste.
	// On a crowded channel it would displace a packet that somebody surely lacks.
	trusting := !packet.Local() && !packet.Unicast && (g.r.slow(packet) || g.r.env.Load().Busy > crowdedFrom)
	lacks := func(id wire.NodeID) bool {
		overheard := trusting && g.r.backbone.Linked(packet.From, id)
		return id != packet.From && id != packet.Origin && !overheard
	}
	targets = g.r.nextHops[:0]
	// The root's own packets come from above, even when this node happens to overhear one first.
	if parent := g.parent(); g.feeds(parent) && (packet.Origin != g.election.root) {
		// A parent that is off the tree relays nothing that it has only overheard.
		upward = lacks(parent.id) || packet.Named && parent.id != packet.From && !parent.has(isChild)
	}
	if upward {
		targets = append(targets, g.uplink.parent)
	}
	for _, child := range g.branch.children {
		if lacks(child) {
			targets = append(targets, child)
		}
	}
	g.r.nextHops = targets
	return targets, upward
}

// slow reports whether a flow's packets come further apart than hellos, which carry the offers.
func (r *router) slow(packet *protocol.Packet) bool {
	return packet.Pause > 2*r.config.HelloInterval && packet.Pause < trafficLifetime
}

// feeds reports whether there are receivers by way of a parent.
func (g *group) feeds(parent *neighbor) bool {
	return parent != nil && (parent.has(isReceiver) || parent.passesOn(g.r.self))
}

// expectRelay has the parent probed unless it is heard after a packet that was sent to it.
func (g *group) expectRelay(now time.Duration, packet *protocol.Packet, decision *protocol.Decision) {
	links, parent := &g.r.links, g.parent()
	switch {
	case g.r.slow(packet):
		return
	case decision.Unicast || !parent.passesOn(g.r.self):
		// It may well relay nothing that this node can hear. If it is steady too, it is probed once in this time.
		g.uplink.expect(now, links.interval.InForce()*5/4, links)
	case g.r.asksForItself(parent.id):
		g.uplink.expect(now, 2*links.rto(parent.id), links)
	default:
		decision.AckTimeout = links.rto(parent.id)
	}
	g.setAlarm()
}

// hasRivals reports whether another relay is likely to have heard the same frame, and to send at the same moment.
func (g *group) hasRivals(packet *protocol.Packet) bool {
	from := g.neighbors.find(packet.From)
	if from == nil || packet.Unicast {
		return false
	}
	branches := len(from.children)
	if from.has(feedsParent) {
		branches++
	}
	if packet.From != packet.Origin {
		branches-- // The packet came to it over one of them.
	}
	return branches > 1
}

// unicastPays reports whether unicasts take clearly less airtime than a broadcast.
func (r *router) unicastPays(targets []wire.NodeID, size int) bool {
	if !r.mayUnicast() || len(targets) == 0 || len(targets) > wire.MaxNextHops {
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

// soleOnCleanWire reports whether a switch could spare every other host on a wire the packet.
// Only broadcasts measure a link's loss, so a wire that loses any keeps them.
func (r *router) soleOnCleanWire(targets []wire.NodeID) bool {
	if !r.mayUnicast() || len(targets) != 1 {
		return false
	}
	link := r.env.Link(targets[0])
	return link != nil && link.Wired() && link.HearsUs() && worseLoss(link) == 0
}

// mayUnicast is false with a deaf radio, whose listeners cannot be named.
func (r *router) mayUnicast() bool { return r.config.Unicast && !r.links.deaf }
