package puma

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/discovery"
)

const (
	// maxMisses is how many packets in a row may go unacknowledged by a next hop
	// that is still heard, as over a link that works one way.
	maxMisses = 3
	// maxAttempts bounds the next hops that one packet tries.
	maxAttempts = 3
)

func (r *router) Route(now time.Duration, packet *protocol.Packet) protocol.Decision {
	g := r.groups.Find(packet.Group)
	ours := packet.Local() || packet.Named
	if g == nil && ours {
		g, _ = r.groups.Open(packet.Group, r.newGroup)
	}
	decision := protocol.Decision{Jitter: r.timers.Jitter, AckDelay: r.timers.AckTimeout / 4}
	if g != nil {
		r.variant.heardPacket(now, g, packet)
	}
	switch {
	case packet.Relayed, !ours && (g == nil || !g.relays(now)):
		return decision
	case g == nil:
		decision.Action = protocol.NoRoute
	case !g.routable(now):
		decision.Action = g.searchForMesh(now)
	default:
		g.search = discovery.Wait{}
		g.pass(now, packet, &decision)
	}
	return decision
}

func (g *group) routable(now time.Duration) bool {
	return g.member || g.parent != 0 || now < g.handoverUntil
}

// pass fills in a decision to send a packet on. Outside the mesh there is no
// second path, so the next hop is watched.
func (g *group) pass(now time.Duration, packet *protocol.Packet, decision *protocol.Decision) {
	r := g.router
	decision.Action = protocol.Relay
	// A node that is only handing over has no duty to find a way to the new mesh.
	handingOver := !g.member && !packet.Local() && !packet.Named
	if g.parent == 0 || g.parent == packet.From || handingOver {
		return
	}
	r.nextHop[0] = g.parent
	decision.NextHops = r.nextHop[:]
	if !g.member {
		decision.AckTimeout = r.timers.AckTimeout
		if !packet.Local() {
			g.carriedUntil = now + r.timers.AnnounceInterval
		}
	}
}

func (r *router) Unacknowledged(now time.Duration, packet *protocol.Packet, silence *protocol.Silence) protocol.Decision {
	decision := protocol.Decision{Jitter: r.timers.Jitter}
	g, hop := r.groups.Find(packet.Group), silence.Silent[0]
	link := r.env.Link(hop.Node)
	heard := link != nil && link.LastHeard > silence.SentAt
	if g == nil || hop.Misses == 0 || heard && hop.Misses < maxMisses {
		return decision
	}
	if e := g.find(hop.Node); e != nil && !e.dead {
		e.silent, e.dead = true, hop.Misses >= maxMisses
		g.chooseParent(now)
		g.update(now)
	}
	if next := g.find(g.parent); next != nil && !next.silent && silence.Attempts < maxAttempts {
		packet.Named = true
		g.pass(now, packet, &decision)
	}
	return decision
}

// stranded reports whether the node relays for others toward a dead end. They
// hear it relay, so they learn of that only if it tells them.
func (g *group) stranded(now time.Duration) bool {
	parent := g.find(g.parent)
	return !g.member && now < g.carriedUntil && parent != nil && parent.dead
}

// searchForMesh asks the neighbours for a route. A source holds the first packets
// of its flow for one round; the router drops a relay's.
func (g *group) searchForMesh(now time.Duration) protocol.Action {
	action, first := g.search.Packet(g.router.env, now, g.router.timers.AnnounceInterval)
	if first {
		g.probe()
	}
	return action
}
