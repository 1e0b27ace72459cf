package adaptive

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// staleRounds is how far behind a round can be and still be a late copy, rather
// than from a root that has restarted.
const staleRounds = 64

// lineage is whose tree a node is in.
type lineage struct {
	root wire.NodeID
	// round is the latest that the root is known to have counted, first heard at roundAt.
	round   uint16
	roundAt time.Duration
	// settledAt is when the tree should have formed. Until then senders use the backbone.
	settledAt time.Duration
	// deposed is a root that fell silent, and whose last adverts may still be about.
	deposed struct {
		root  wire.NodeID
		round uint16
		at    time.Duration
	}
}

func (g *group) isRoot() bool { return g.root == g.self }

func stale(round, latest uint16) bool { return latest-round < staleRounds }

// follow takes an advert's root and round into account, and reports whether the
// advert is of the tree that the node is then in.
func (g *group) follow(now time.Duration, a *advert) bool {
	switch {
	case a.root == g.root:
		if int16(a.round-g.round) > 0 {
			g.round, g.roundAt = a.round, now
		}
		return true
	case a.root == g.deposed.root && stale(a.round, g.deposed.round):
		return false
	case g.root != 0 && g.root < a.root:
		// Where the better root has many neighbours, one of them is about to say so.
		if g.told.root == g.root && len(g.entries) < 3 {
			g.tell(now)
		}
		return false
	}
	g.adopt(now, a.root, a.round)
	return true
}

func (g *group) adopt(now time.Duration, root wire.NodeID, round uint16) {
	if len(g.children) > 0 {
		g.handoverUntil = now + g.config.HelloInterval/2
	}
	g.root, g.round, g.roundAt, g.settledAt = root, round, now, now+g.settling()
	g.parent, g.path, g.children, g.told.root = 0, g.path[:0], g.children[:0], 0
	g.cutAt = 0
	g.forget(func(*entry) bool { return true })
	g.stopCalling()
	g.env.Wake(now + g.rootTimeout())
}

// settling is long where an advert may be lost, and have to wait for the next hello.
func (r *router) settling() time.Duration {
	if r.hellos < youngHellos || r.anyLossy() {
		return youngHellos * r.config.HelloInterval
	}
	return r.config.HelloInterval / 2
}

// claim makes a sender the root, if the group is busy and has none.
func (g *group) claim(now time.Duration) {
	if g.root == 0 && g.traffic.rate(now) >= g.config.TreeRate {
		round := uint16(g.env.FirstSequence())
		if g.deposed.root == g.self {
			round = g.deposed.round + 1
		}
		g.adopt(now, g.self, round)
		g.update(now)
	}
}

// renew keeps the tree standing for as long as the root sees traffic.
func (g *group) renew(now time.Duration) {
	if g.isRoot() && g.traffic.rate(now) >= g.config.TreeRate/3 {
		g.round, g.roundAt = g.round+1, now
	}
}

// expire reports whether the root has just been given up.
func (g *group) expire(now time.Duration) bool {
	if g.deposed.root != 0 && protocol.Due(g.env, now, g.deposed.at+3*g.rootTimeout()) {
		g.deposed.root = 0
	}
	if g.root == 0 || !protocol.Due(g.env, now, g.roundAt+g.rootTimeout()) {
		return false
	}
	g.deposed.root, g.deposed.round, g.deposed.at = g.root, g.round, now
	g.adopt(now, 0, 0)
	return true
}
