package acmp

import (
	"math"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Ranks keep the tree free of loops. Within a round a node's rank never rises,
// and it takes only a parent that has shown a lower one, so ranks fall strictly
// toward the core whatever is lost or late. A hop adds rankStep, which leaves room
// for a repair to put nodes above a branch without renumbering it.
const (
	rankStep = 1 << 20
	unranked = math.MaxUint32
)

// request is a RAR that awaits its RAA, which makes the node a potential member of the tree.
type request struct {
	sentTo   wire.NodeID
	deadline time.Duration
	waiters  []waiter
}

func (r *request) open() bool { return r.sentTo != 0 }

// waiter is a potential child, which needs a parent with a rank under its limit.
type waiter struct {
	node  wire.NodeID
	limit uint32
}

func (r *router) receiveNotes(now time.Duration, from wire.NodeID, body []byte) (err error) {
	if r.notes, err = parseNotes(body, r.notes); err != nil {
		return err
	}
	for _, n := range r.notes {
		if g := r.following(n.round); g != nil {
			g.hearNote(now, from, n)
		} else if n.kind == kindRequest {
			r.post(now, from, note{round: n.round, kind: kindRefusal})
		}
	}
	return nil
}

func (g *group) hearNote(now time.Duration, from wire.NodeID, n note) {
	switch n.kind {
	case kindRequest:
		g.hearRequest(now, waiter{from, n.rank}, n.invited)
	case kindGrant:
		g.hearGrant(now, from, n.rank)
	case kindRefusal:
		if from == g.request.sentTo {
			g.fail(now)
		}
	case kindLeave:
		if from != g.parent {
			g.dropChild(now, from)
		}
	case kindRecovered:
		g.endSearch(now, n.invited)
	}
}

// join starts the RAR/RAA procedure if the node is a member that can.
func (g *group) join(now time.Duration) {
	if g.isMember(now) && g.upstream != 0 && !g.active() && !g.request.open() && !g.refused {
		g.ask(now, g.upstream, unranked, 0)
	}
}

// ask sends a RAR, which only a node that outranks both this one and limit may answer.
func (g *group) ask(now time.Duration, neighbor wire.NodeID, limit uint32, invited wire.NodeID) {
	g.request.sentTo, g.request.deadline = neighbor, now+g.router.config.JoinTimeout
	g.router.env.Wake(g.request.deadline)
	g.tell(now, neighbor, note{kind: kindRequest, rank: min(limit, g.rank), invited: invited})
}

func (g *group) hearRequest(now time.Duration, w waiter, invited wire.NodeID) {
	if g.adopt(now, w) {
		g.endSearch(now, invited)
		return
	}
	if !g.request.open() {
		next := g.upstream
		if invited != 0 {
			next = g.takeDetour(invited)
		}
		if next != 0 && next != w.node {
			g.ask(now, next, w.limit, invited)
		}
	}
	waiters := &g.request.waiters
	*waiters = slices.DeleteFunc(*waiters, func(other waiter) bool { return other.node == w.node })
	if g.request.open() && len(*waiters) < maxEdges {
		*waiters = append(*waiters, w)
	} else {
		g.tell(now, w.node, note{kind: kindRefusal})
	}
}

// adopt answers a RAR with a RAA, and reports false if this node may not.
func (g *group) adopt(now time.Duration, w waiter) bool {
	if !g.active() || g.rank >= w.limit || w.node == g.parent || !g.edges.hasRoom(w.node) {
		return false
	}
	g.edges.add(w.node)
	g.tell(now, w.node, note{kind: kindGrant, rank: g.rank})
	g.router.env.Release(g.addr)
	return true
}

func (g *group) hearGrant(now time.Duration, from wire.NodeID, rank uint32) {
	if from != g.request.sentTo || rank >= g.rank {
		if from != g.parent {
			g.tell(now, from, note{kind: kindLeave})
		}
		return
	}
	if from != g.parent {
		g.leaveParent(now)
	}
	g.parent, g.rank = from, g.rankBeneath(rank)
	g.edges.add(from)
	g.router.env.Release(g.addr)
	g.closeRequest(now)
}

// rankBeneath is the node's rank under a new parent: above as many waiters as it can be.
func (g *group) rankBeneath(parent uint32) uint32 {
	step := min(rankStep, g.rank-parent)
	for _, w := range g.request.waiters {
		if w.limit > parent+1 {
			step = min(step, (w.limit-parent)/2)
		}
	}
	return parent + step
}

func (g *group) fail(now time.Duration) {
	g.refused = true
	g.closeRequest(now)
}

// closeRequest tells each waiter how the RAR has ended.
func (g *group) closeRequest(now time.Duration) {
	for _, w := range g.request.waiters {
		if !g.adopt(now, w) {
			g.tell(now, w.node, note{kind: kindRefusal})
		}
	}
	g.request = request{}
	g.prune(now)
}

func (g *group) needed(now time.Duration) bool {
	return g.isMember(now) || slices.ContainsFunc(g.edges, g.isChild)
}

// prune takes a node that nobody needs off the tree, unless a refresh is about to.
func (g *group) prune(now time.Duration) {
	config := g.router.config
	untilRefresh := g.began + config.RefreshInterval - now
	refreshIsNear := 0 < untilRefresh && untilRefresh <= config.LeaveWindow
	if !g.needed(now) && !g.request.open() && !refreshIsNear {
		g.leaveParent(now)
	}
}

func (g *group) leaveParent(now time.Duration) {
	if g.parent != 0 {
		g.tell(now, g.parent, note{kind: kindLeave})
		g.edges.remove(g.parent)
		g.parent = 0
	}
}

func (g *group) dropChild(now time.Duration, child wire.NodeID) {
	g.edges.remove(child)
	g.prune(now)
}
