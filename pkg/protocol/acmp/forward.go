package acmp

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/discovery"
	"github.com/mcastd/mcastd/pkg/wire"
)

func (r *router) Route(now time.Duration, packet *protocol.Packet) protocol.Decision {
	decision := protocol.Decision{Jitter: r.config.Jitter, AckDelay: r.config.AckTimeout / 4}
	if packet.Local() {
		decision.Action = protocol.NoRoute
		if g, err := r.groups.Open(packet.Group, r.newGroup); err == nil {
			g.originate(now, &decision)
		}
		return decision
	}
	g := r.groups.Find(packet.Group)
	if g != nil && packet.First {
		g.otherSource, g.otherSourceUntil = packet.Origin, now+r.config.SourceTimeout
	}
	switch {
	case packet.Relayed, !packet.Named:
	case g == nil, len(g.edges) == 0:
		// Only the sender believes in this edge. Silence draws a search, which mends or ends it.
		decision.Action = protocol.NoRoute
	default:
		g.pass(now, packet.From, &decision)
	}
	return decision
}

// originate decides about a local packet, which makes this node a source.
func (g *group) originate(now time.Duration, decision *protocol.Decision) {
	r := g.router
	g.sourceUntil = now + r.config.SourceTimeout
	if g.round.core == 0 {
		g.claim(now)
		g.founding, g.firstPackets = true, discovery.Wait{}
	}
	g.join(now)
	if g.founding || len(g.edges) == 0 {
		decision.Action, _ = g.firstPackets.Packet(r.env, now, r.config.JoinTimeout)
		g.founding = g.founding && decision.Action == protocol.Hold
	}
	if !g.founding && len(g.edges) > 0 {
		g.firstPackets = discovery.Wait{}
		g.pass(now, 0, decision)
	}
}

// pass fills in a decision to send a packet on every edge but the one it came by.
func (g *group) pass(now time.Duration, from wire.NodeID, decision *protocol.Decision) {
	r := g.router
	r.nextHops = r.nextHops[:0]
	for i := range g.edges {
		if e := &g.edges[i]; e.node != from {
			r.nextHops = append(r.nextHops, e.node)
		}
	}
	switch {
	case len(r.nextHops) > wire.MaxNextHops:
		// One frame cannot name them all, and a branch that is left out gets nothing.
		decision.Action = protocol.Flood
	case len(r.nextHops) > 0:
		decision.Action, decision.NextHops = protocol.Relay, r.nextHops
		if g.startWatch(now, from) {
			decision.AckTimeout = r.config.AckTimeout
		}
	}
}

// startWatch reports whether any edge that a packet takes is due to be tested by it.
func (g *group) startWatch(now time.Duration, from wire.NodeID) bool {
	due := false
	for _, e := range g.edges {
		due = due || e.node != from && e.watched() && e.watchAt <= now
	}
	for i := range g.edges {
		if e := &g.edges[i]; due && e.node != from {
			e.watchAt = now + g.router.config.WatchInterval
		}
	}
	return due
}

// Unacknowledged tries each silent edge by unicast, as the paper does, before it counts as broken.
func (r *router) Unacknowledged(now time.Duration, packet *protocol.Packet, silence *protocol.Silence) protocol.Decision {
	g := r.groups.Find(packet.Group)
	if g == nil {
		return protocol.Decision{}
	}
	r.nextHops = r.nextHops[:0]
	for _, hop := range silence.Silent {
		switch e := g.edges.find(hop.Node); {
		case e == nil, e.broken:
		case silence.Attempts < r.config.MaxAttempts:
			r.nextHops = append(r.nextHops, hop.Node)
		case r.isLost(now, hop):
			g.markBroken(now, e)
		}
	}
	if len(r.nextHops) == 0 {
		return protocol.Decision{}
	}
	return protocol.Decision{Action: protocol.Relay, NextHops: r.nextHops, Unicast: true, AckTimeout: r.config.AckTimeout}
}

// isLost tells a next hop that has gone from one whose answers wait in a queue. To
// search for that one would add floods to a channel that is already full.
func (r *router) isLost(now time.Duration, hop protocol.SilentHop) bool {
	trial := time.Duration(r.config.MaxAttempts) * r.config.AckTimeout
	if link := r.env.Link(hop.Node); link != nil && now-link.LastHeard < trial {
		return hop.Misses >= r.config.BusyMisses
	}
	return hop.Misses > 0
}
