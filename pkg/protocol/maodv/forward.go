package maodv

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/discovery"
	"github.com/mcastd/mcastd/pkg/wire"
)

func (r *router) Route(now time.Duration, packet *protocol.Packet) protocol.Decision {
	r.now = now
	g := r.groups.Find(packet.Group)
	ours := packet.Local() || packet.Named
	if g == nil && ours {
		g, _ = r.groups.Open(packet.Group, r.newGroup)
	}
	decision := protocol.Decision{AckDelay: r.config.RetransmitTime / 2}
	switch {
	case !ours && (g == nil || !g.linked(packet.From)):
	case g == nil:
		decision.Action = protocol.NoRoute
	case g.route.next.node != 0:
		g.sendToTree(packet, &decision)
	case packet.Local() && g.degree() == 0:
		decision.Action = g.holdForRoute()
	case g.onTree:
		g.sendOnTree(packet, &decision)
	default:
		g.strand(packet.From)
		decision.Action = protocol.NoRoute
	}
	if packet.Local() && decision.Action == protocol.Relay {
		g.held = discovery.Wait{}
	}
	return decision
}

// sendOnTree serves every link but the packet's own with one broadcast.
func (g *group) sendOnTree(packet *protocol.Packet, decision *protocol.Decision) {
	g.nextHops = g.nextHops[:0]
	g.addNextHop(g.upstream.node, packet.From)
	for _, child := range g.children {
		g.addNextHop(child.node, packet.From)
	}
	if packet.Relayed || len(g.nextHops) == 0 {
		return
	}
	decision.Action, decision.Jitter = protocol.Relay, g.config.Jitter
	if g.config.RetransmitTime > 0 {
		decision.NextHops, decision.AckTimeout = g.nextHops, g.config.RetransmitTime
	}
}

func (r *router) addNextHop(node, from wire.NodeID) {
	if node != 0 && node != from {
		r.nextHops = append(r.nextHops, node)
	}
}

func (g *group) sendToTree(packet *protocol.Packet, decision *protocol.Decision) {
	if packet.Relayed {
		g.probeRoute()
		return
	}
	if !packet.Local() {
		g.route.addUser(packet.From)
	}
	g.route.until = g.now + g.config.ActiveRouteTimeout
	g.nextHops = append(g.nextHops[:0], g.route.next.node)
	decision.Action, decision.Unicast = protocol.Relay, true
	decision.NextHops, decision.AckTimeout = g.nextHops, g.config.RetransmitTime
}

// holdForRoute keeps the first packets of a flow. A node that is no member looks
// for a route of its own, where a member's packets wait for its branch.
func (g *group) holdForRoute() protocol.Action {
	if !g.onTree && g.search.purpose == 0 && g.quietUntil <= g.now {
		g.startSearch(toSend)
	}
	action, _ := g.held.Packet(g.env, g.now, g.config.holdTime())
	return action
}

// Unacknowledged breaks with each next hop of which nothing at all has been heard
// since the packet left. The packet is not sent again.
func (r *router) Unacknowledged(now time.Duration, packet *protocol.Packet, silence *protocol.Silence) protocol.Decision {
	r.now = now
	g := r.groups.Find(packet.Group)
	for _, hop := range silence.Silent {
		link := r.env.Link(hop.Node)
		silent := link == nil || link.LastHeard <= silence.SentAt
		if silent && g != nil && (g.linked(hop.Node) || hop.Node == g.route.next.node) {
			g.sever(hop.Node)
		}
	}
	return protocol.Decision{}
}
