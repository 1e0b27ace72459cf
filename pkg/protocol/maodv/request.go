package maodv

import (
	"maps"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/field"
	"github.com/mcastd/mcastd/pkg/wire"
)

// maxTrails is far more requests than a radio carries in a reverse route's life.
const maxTrails = 1 << 14

type trailKey struct {
	group netip.Addr
	id    requestID
}

// trail is what a relay keeps of a request: the reverse route, and the inactive
// link that the best reply came by.
type trail struct {
	back    wire.NodeID
	best    offer
	heardAt time.Duration
}

func (r *router) receiveRequest(from wire.NodeID, q request) error {
	if q.id.origin == r.self {
		return nil
	}
	g := r.groups.Find(q.group)
	if first, err := r.seenRequests.First(r.now, q.id, r.config.FloodMemory, g != nil && g.knows(q.known.leader)); !first {
		return err
	}
	if g != nil && g.answer(from, &q) {
		return nil
	}
	next, onward := everyone, q.hopLimit > 1
	switch {
	case g != nil && g.onTree && (q.purpose != toMerge || g.position.leader > q.id.origin):
		// From the origin's own subtree this leads back to the origin, and so to no reply.
		next, q.hopLimit = g.upstream.node, 0
		onward = next != 0
	case g != nil && q.hopLimit == 0:
		next = g.toward(q.known.leader)
		onward = next != 0
	case onward:
		q.hopLimit--
	}
	if !onward {
		return nil
	}
	if len(r.trails) >= maxTrails {
		return protocol.ErrLimit
	}
	r.trails[trailKey{q.group, q.id}] = &trail{back: from, heardAt: r.now}
	r.after(r.config.ReverseRouteLife)
	r.sendRequest(next, q)
	return nil
}

// answer replies to a request if this node may.
func (g *group) answer(from wire.NodeID, q *request) bool {
	p := reply{group: g.addr, id: q.id, position: g.position}
	switch {
	case q.purpose == toMerge:
		return g.acceptMerge(from, q)
	case g.leading, g.upstream.node != 0 && g.position.satisfies(q):
	case q.purpose == toSend && g.route.next.node != 0 && g.route.next.node != from && g.route.position.satisfies(q):
		p.position, p.treeHops = g.route.position, g.route.treeHops
	default:
		return false
	}
	g.sendReply(from, p)
	return true
}

// satisfies asks for a position that is as fresh as the request's. For a repair it
// must also be no further from the same leader, which rules out the origin's subtree.
func (p position) satisfies(q *request) bool {
	return !p.staler(q.known) && (q.purpose != toRepair || p.leader == q.known.leader && p.hops <= q.known.hops)
}

func (r *router) receiveReply(from wire.NodeID, p reply) error {
	if p.merge {
		return r.receiveMergeReply(from, p)
	}
	g, o := r.groups.Find(p.group), offer{p, from}
	if g != nil && p.id.origin == r.self {
		g.consider(o)
		return nil
	}
	t := r.trails[trailKey{p.group, p.id}]
	if t == nil || !o.beats(t.best) {
		return nil
	}
	p.position, p.treeHops = p.position.below(), field.Further(p.treeHops, 1)
	if g != nil && g.onTree {
		// An activation would stop here, so only this node's own way up can be offered.
		if from != g.upstream.node {
			return nil
		}
		p.treeHops = 0
	}
	t.best = o
	r.sendReply(t.back, p)
	return nil
}

// bestOffer is the best reply to a request that this node passed back to a neighbour, if any.
func (g *group) bestOffer(id requestID, to wire.NodeID) offer {
	if t := g.trails[trailKey{g.addr, id}]; t != nil && t.back == to && t.best.via != to {
		return t.best
	}
	return offer{}
}

// expireTrails does not walk the table at every wake-up, so a trail may outlast its time a little.
func (r *router) expireTrails() {
	if len(r.trails) > 0 && r.due(r.sweepAt) {
		maps.DeleteFunc(r.trails, func(_ trailKey, t *trail) bool { return t.heardAt+r.config.ReverseRouteLife <= r.now })
		r.sweepAt = r.after(r.config.ReverseRouteLife / 4)
	}
}
