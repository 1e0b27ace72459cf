package odmrp

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/field"
	"github.com/mcastd/mcastd/pkg/wire"
)

func (g *group) sendQuery() {
	r := g.router
	r.sequence++
	q := query{group: g.addr, source: r.self, sequence: r.sequence, hopLimit: uint8(r.config.QueryHops)}
	r.variant.complete(&q, g.flow.queries)
	g.flow.queries++
	g.flow.acknowledged = false
	r.broadcast(typeQuery, q.append(r.body[:0]))
}

func (r *router) receiveQuery(now time.Duration, from wire.NodeID, body []byte) error {
	q, err := parseQuery(body)
	if err != nil || q.source == r.self {
		return err
	}
	g, key := r.groups.Find(q.group), queryKey{sourceKey{q.group, q.source}, q.sequence}
	if first, err := r.queries.First(now, key, r.timeout.InForce(), g != nil && g.routeTo(q.source) != nil); !first {
		return err
	}
	if g, err = r.open(q.group); err != nil {
		return err
	}
	g.hearQuery(now, from, q)
	return nil
}

// hearQuery takes the first copy of a query, whose sender becomes the next hop.
func (g *group) hearQuery(now time.Duration, from wire.NodeID, q query) {
	r := g.router
	at, found := g.search(q.source)
	if !found {
		g.routes = slices.Insert(g.routes, at, route{})
	} else if field.Stale(q.sequence, g.routes[at].sequence) {
		return
	}
	hold, admitted := r.variant.admit(&q)
	q.hops++
	g.routes[at] = route{
		query: q, nextHop: from, heardAt: now,
		relayAt: protocol.Never, congested: !admitted || hold > 0,
	}
	route := &g.routes[at]
	r.env.Wake(now + r.timeout.InForce())
	if admitted && q.hops < q.hopLimit {
		route.relayAt = now + hold
		g.relayQueryIfDue(now, route)
	}
	if g.receiver {
		g.sendReply(now, []path{g.answer(now, route)}, false)
	}
}

func (g *group) relayQueryIfDue(now time.Duration, route *route) {
	if r := g.router; protocol.Due(r.env, now, route.relayAt) {
		route.relayAt = protocol.Never
		r.broadcast(typeQuery, route.append(r.body[:0]))
	}
}
