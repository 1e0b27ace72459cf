package odmrp

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// replyState is how far the reply to one query has come.
type replyState struct {
	replied bool
	// vouched says that a reply has shown this node to be a forwarder.
	vouched bool
	// acknowledged says that the next hop has shown the same of itself, whether
	// before or after this node replied.
	acknowledged bool
	// attempts counts the sendings while one is awaited, and is zero otherwise.
	attempts int
	repeatAt time.Duration
	// fedUntil is how long the source's latest packet shows that it reaches this node.
	fedUntil time.Duration
}

// vouches reports whether the node may call itself a forwarder. With its flag about
// to expire, it could be taken to have heard a reply that in fact was lost.
func (g *group) vouches(now time.Duration) bool {
	return g.forwardUntil()-now > g.router.timeout.InForce()/2
}

// answer returns a route's entry for a reply that is about to leave. The first
// starts the wait for an acknowledgement.
func (g *group) answer(now time.Duration, route *route) path {
	if !route.replied && !route.acknowledged {
		route.attempts, route.repeatAt = 1, now+g.router.config.AckTimeout
		g.router.env.Wake(route.repeatAt)
	}
	route.replied, route.vouched = true, g.vouches(now)
	return path{route.source, route.nextHop}
}

func (g *group) sendReply(now time.Duration, paths []path, ackWanted bool) {
	r := g.router
	for part := range slices.Chunk(paths, maxListed) {
		p := reply{group: g.addr, ackWanted: ackWanted, forwarder: g.vouches(now), paths: part}
		r.broadcast(typeReply, p.append(r.body[:0]))
	}
}

func (r *router) receiveReply(now time.Duration, from wire.NodeID, body []byte) error {
	p := &r.heard
	if err := p.parse(body); err != nil {
		return err
	}
	g := r.groups.Find(p.group)
	if g == nil {
		// The node has restarted, or is out of the queries' reach. The sender's
		// notice will recruit it if need be.
		return nil
	}
	if p.forwarder {
		r.variant.heardForwarder(now, g, from)
	}
	var paths []path
	for _, heard := range p.paths {
		if heard.nextHop == r.self {
			paths = g.recruit(now, paths, heard.source, p.ackWanted)
		} else if route := g.routeTo(heard.source); route != nil && route.nextHop == from && (p.forwarder || from == heard.source) {
			route.acknowledged, route.attempts = true, 0
		}
	}
	g.sendReply(now, paths, false)
	return nil
}

// recruit puts this node on a neighbour's path to a source. It adds to paths what
// the node has to say to that, which is also the neighbour's acknowledgement.
func (g *group) recruit(now time.Duration, paths []path, source wire.NodeID, ackWanted bool) []path {
	if source == g.router.self {
		if g.wanted(now, ackWanted) {
			return append(paths, path{source: source})
		}
		return paths
	}
	g.startForwarding(now)
	if route := g.routeTo(source); route != nil && (ackWanted || !route.vouched) {
		return append(paths, g.answer(now, route))
	}
	return paths
}

// heardPacket puts off any notice about a source. Congestion loses replies too, and
// the forwarders that a needless notice recruits would make it worse.
func (g *group) heardPacket(now time.Duration, source wire.NodeID) {
	if route, config := g.routeTo(source), g.router.config; route != nil {
		route.fedUntil = now + time.Duration(config.ReplyAttempts)*config.AckTimeout
	}
}

// repeatReplies sends again what has not been acknowledged, and at last gives up.
func (g *group) repeatReplies(now time.Duration) {
	r := g.router
	var paths []path
	var lost []wire.NodeID
	for i := range g.routes {
		switch route := &g.routes[i]; {
		case route.attempts == 0 || !protocol.Due(r.env, now, route.repeatAt):
		case route.attempts < r.config.ReplyAttempts:
			route.attempts++
			route.repeatAt = now + r.config.AckTimeout
			r.env.Wake(route.repeatAt)
			paths = append(paths, g.answer(now, route))
		case protocol.Due(r.env, now, route.fedUntil):
			route.attempts = 0
			lost = append(lost, route.source)
		}
	}
	g.sendReply(now, paths, true)
	g.sendUnreachable(lost)
}

func (g *group) sendUnreachable(sources []wire.NodeID) {
	r := g.router
	for part := range slices.Chunk(sources, maxListed) {
		u := unreachable{group: g.addr, sources: part}
		r.broadcast(typeUnreachable, u.append(r.body[:0]))
	}
}

// receiveUnreachable offers this node as a way round a neighbour's silent next hop.
func (r *router) receiveUnreachable(now time.Duration, body []byte) error {
	u, err := parseUnreachable(body)
	if err != nil || len(u.sources) == 0 {
		return err
	}
	g, err := r.open(u.group)
	if err != nil {
		return err
	}
	var paths []path
	var lost []wire.NodeID
	for _, source := range u.sources {
		switch route := g.routeTo(source); {
		case route == nil && source != r.self:
			if first, _ := r.notices.First(now, sourceKey{g.addr, source}, r.config.RefreshInterval, false); first {
				g.startForwarding(now)
				lost = append(lost, source)
			}
		case route == nil || !route.congested:
			paths = g.recruit(now, paths, source, false)
		}
	}
	g.sendReply(now, paths, false)
	g.sendUnreachable(lost)
	// The group may have been opened for nothing.
	r.env.Wake(now + r.timeout.InForce())
	return nil
}
