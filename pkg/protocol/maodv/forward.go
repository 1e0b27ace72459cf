package maodv

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/discovery"
)

func (r *router) Route(now time.Duration, packet *protocol.Packet) protocol.Decision {
	r.now = now
	g := r.groups.Find(packet.Group)
	ours := packet.Local() || packet.Named
	if g == nil && ours {
		g, _ = r.groups.Open(packet.Group, r.newGroup)
	}
	if g != nil && packet.First {
		g.notePacket()
	}
	var decision protocol.Decision
	switch {
	case g != nil && g.onTree && (g.degree() > 0 || !packet.Local()):
		g.sendOnTree(packet, &decision)
	case !ours:
	case g == nil:
		decision.Action = protocol.NoRoute
	case g.route.next.node != 0:
		g.sendToTree(packet, &decision)
	case packet.Local():
		decision.Action = g.holdForRoute()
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
	var wanted bool
	switch {
	case packet.Relayed:
	case !packet.Local() && g.linked(packet.From):
		wanted = g.degree() > 1 || g.former != 0
	case packet.Local(), packet.Named, packet.From == g.former:
		wanted = g.degree() > 0
	default:
		// What a leaf overhears, its upstream has nearly always had.
		wanted = !g.config.TreeLinksOnly && len(g.children) > 0 && !g.congested()
	}
	if wanted {
		g.shownAt = g.now
		decision.Action, decision.Jitter = protocol.Relay, g.config.Jitter
	}
}

func (g *group) sendToTree(packet *protocol.Packet, decision *protocol.Decision) {
	if packet.Relayed {
		g.traceRoute()
		return
	}
	if !packet.Local() {
		g.route.addUser(packet.From)
	}
	g.route.until = g.now + g.config.ActiveRouteTimeout
	g.nextHops = append(g.nextHops[:0], g.route.next.node)
	decision.Action, decision.Unicast, decision.NextHops = protocol.Relay, true, g.nextHops
}

// holdForRoute keeps the first packets of a flow. A node that is no member looks
// for a route of its own, where a member's packets wait for its branch.
func (g *group) holdForRoute() protocol.Action {
	if !g.onTree && g.search.purpose == 0 && g.quietUntil <= g.now {
		if g.heard.leader != 0 {
			g.held = discovery.Wait{} // there are receivers now, even if there were none
		}
		g.startSearch(toSend)
	}
	action, _ := g.held.Packet(g.env, g.now, g.config.holdTime())
	return action
}

// Unacknowledged is never asked: no packet waits for an acknowledgement.
func (*router) Unacknowledged(time.Duration, *protocol.Packet, *protocol.Silence) protocol.Decision {
	return protocol.Decision{}
}
