package maodv

import (
	"cmp"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol/internal/discovery"
	"github.com/mcastd/mcastd/pkg/wire"
)

// search is this node's own series of requests. It has no purpose when there is none.
type search struct {
	purpose purpose
	// rival is the leader into whose tree a merge leads.
	rival wire.NodeID
	// after is the number of the last request before the series.
	after    uint32
	attempts int
	decideAt time.Duration
	best     offer
	// late says that a group hello came after the last request had left, which
	// earns one more: the tree may have formed meanwhile.
	late bool
}

// offer is a reply, and the neighbour that brought it.
type offer struct {
	reply
	via wire.NodeID
}

// beats prefers the leader that would survive a merge, then the later sequence,
// then the nearer tree, then the earlier reply.
func (o offer) beats(other offer) bool {
	return cmp.Or(
		cmp.Compare(o.position.leader, other.position.leader),
		int(int32(o.position.sequence-other.position.sequence)),
		cmp.Compare(other.treeHops, o.treeHops),
	) > 0
}

func (g *group) startSearch(p purpose) {
	g.search = search{purpose: p, after: g.lastRequest}
	if via := g.toward(g.heard.leader); p == toJoin && via != 0 {
		g.request(via, g.heard, 0)
	} else {
		g.attempt()
	}
}

func (g *group) attempt() {
	s := &g.search
	switch s.purpose {
	case toMerge:
		g.requestMerge()
	case toRepair:
		g.request(everyone, g.position, g.ring(int(g.position.hops)+g.config.RingIncrement))
	default:
		g.request(everyone, g.heard, g.ring(g.config.RingStart))
	}
	s.attempts++
}

// ring is the hop limit of the next attempt. The last one covers the network.
func (g *group) ring(start int) uint8 {
	c := g.config
	if g.search.attempts >= c.RequestRetries {
		return uint8(c.NetDiameter)
	}
	return uint8(discovery.Ring{Start: start, Step: c.RingIncrement, Threshold: c.RingThreshold, Widest: c.NetDiameter}.Hops(g.search.attempts))
}

func (g *group) request(to wire.NodeID, known position, hopLimit uint8) {
	g.lastRequest++
	g.search.late = false
	g.search.decideAt = g.after(g.config.ReplyWait)
	g.sendRequest(to, request{group: g.addr, purpose: g.search.purpose, id: requestID{g.self, g.lastRequest}, known: known, hopLimit: hopLimit})
}

// consider weighs a reply to one of this node's own requests.
func (g *group) consider(o offer) {
	s := &g.search
	if s.purpose != 0 && s.purpose != toMerge && wire.After(o.id.number, s.after) && g.child(o.via) < 0 && o.beats(s.best) {
		s.best = o
	}
}

func (g *group) advanceSearch() {
	switch s := g.search; {
	case s.purpose == 0 || !g.due(s.decideAt):
	case s.best.via != 0 && s.purpose == toSend:
		g.openRoute(s.best)
		g.activateRoute(s.best.id, 0)
	case s.best.via != 0:
		g.graft(s.best)
	case s.attempts <= g.config.RequestRetries:
		g.attempt()
	case s.late && s.purpose != toMerge && s.attempts == g.config.RequestRetries+1:
		g.attempt()
	case s.purpose == toSend:
		g.search, g.quietUntil = search{}, g.now+g.config.RequestPause
	case s.purpose == toMerge:
		g.search = search{}
	default:
		g.findLeader(0)
	}
}
