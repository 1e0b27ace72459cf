package stm

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// No cycle can form, whatever is lost, late or out of date. A node takes a parent
// only by an ACCEPT that bears the ticket of its present bid, and an ACCEPT is
// sent only by a root that has no bid. Count the link from the moment when the
// ACCEPT is sent: it then joins two roots, and so two different trees, and the
// bidder stays a root until it takes the link or voids the ticket.

// bid is a root's request to go under a neighbour: a MERGE or a CHANGE ROOT.
type bid struct {
	to     wire.NodeID
	ticket uint32
	until  time.Duration
}

// offer is a neighbour's MERGE.
type offer struct {
	ticket uint32
	weight uint16
	until  time.Duration
}

func (o offer) stands(now time.Duration) bool { return now < o.until }

// lead is what a root does between rounds. A merge goes before a change, since a
// round follows it anyway.
func (r *router) lead(now time.Duration) {
	if r.bid.to != 0 && protocol.Due(r.env, now, r.bid.until) {
		r.startRound(now)
	}
	next := r.peers[r.via]
	switch {
	case r.phase != found:
	case r.links.Has(r.bid.to):
		// The root is on its way to that child, and will be told of any news.
	case !r.best.exists():
		if r.changed && protocol.Due(r.env, now, r.began+r.config.UpdateGap) {
			r.startRound(now)
		}
	case next != nil && next.link != nil:
		r.toldBest = r.best
		r.placeBid(now, next, message{kind: typeChangeRoot})
	case next == nil || r.best != edgeBetween(r.self, next.id, r.best.weight):
		// The way to the edge has been cut.
		r.startRound(now)
	case r.self > next.id && next.offer.stands(now):
		r.merge(now, next)
	case r.bid.to != next.id:
		r.placeBid(now, next, message{kind: typeMerge, weight: r.best.weight})
	}
}

func (r *router) placeBid(now time.Duration, p *peer, m message) {
	r.withdraw(now)
	r.counter++
	m.ticket, r.bid = r.counter, bid{p.id, r.counter, now + r.config.MergeTimeout}
	r.courier.send(now, &m, p.id)
	r.env.Wake(r.bid.until)
}

// withdraw voids the bid. Its addressee may have accepted it, and must then drop the link.
func (r *router) withdraw(now time.Duration) {
	p := r.peers[r.bid.to]
	r.bid = bid{}
	if p != nil {
		r.cut(now, p)
		r.courier.send(now, &message{kind: typeWithdraw}, p.id)
	}
}

// merge takes in the fragment at the other end of the edge that both have chosen.
func (r *router) merge(now time.Duration, p *peer) {
	if r.bid.to == p.id {
		r.bid = bid{}
	}
	r.withdraw(now)
	r.courier.send(now, &message{kind: typeAccept, ticket: p.offer.ticket}, p.id)
	r.addLink(now, p)
	r.startRound(now)
}

func (r *router) receiveMerge(now time.Duration, p *peer, m *message) {
	switch m.kind {
	case typeChangeRoot:
		r.parent = 0
		r.courier.send(now, &message{kind: typeAccept, ticket: m.ticket}, p.id)
	case typeAccept:
		r.parent, r.bid = p.id, bid{}
		r.addLink(now, p)
	default:
		r.receiveOffer(now, p, m)
	}
}

// receiveOffer handles a MERGE or a WITHDRAW. Either shows that its sender holds no link to this node.
func (r *router) receiveOffer(now time.Duration, p *peer, m *message) {
	if p.link != nil {
		r.cut(now, p)
	}
	p.offer = offer{}
	if m.kind == typeMerge {
		p.offer = offer{m.ticket, m.weight, now + r.config.MergeTimeout}
		// A root has just spoken, which outweighs a replica that still lists it.
		if r.phase >= finding {
			r.consider(edgeBetween(r.self, p.id, m.weight), p.id)
		}
	}
}
