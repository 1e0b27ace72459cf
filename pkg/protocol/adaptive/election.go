package adaptive

import (
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// lostRounds is how many adverts may bring no new round before the root counts as gone.
	lostRounds = 6
	// staleRounds is how far behind a round can be and still be a late copy, rather
	// than from a root that has restarted.
	staleRounds = 64
)

// election decides whose tree a node is in. The lowest ID wins among the senders that claim
// the root. A root shows that it lives by counting rounds, which the adverts pass on.
//
// With root zero the group has no tree. A round never goes back while the root stays.
type election struct {
	root      wire.NodeID
	adoptedAt time.Duration
	// round is the latest that the root is known to have counted, first heard at roundAt.
	round   uint16
	roundAt time.Duration
	// deposed is a root that fell silent. Its last adverts are still about, and would otherwise bring it back for ever.
	deposed struct {
		root  wire.NodeID
		round uint16
		at    time.Duration
	}
}

// verdict is what an election makes of an advert.
type verdict uint8

const (
	sameRoot verdict = iota
	betterRoot
	worseRoot
)

// hear takes an advert's root and round into account. It adopts a better root.
func (e *election) hear(now, helloInterval time.Duration, root wire.NodeID, round uint16) verdict {
	switch {
	case root == e.root:
		if int16(round-e.round) > 0 {
			e.round, e.roundAt = round, now
		}
		return sameRoot
	case root == e.deposed.root && e.deposed.round-round < staleRounds:
		return worseRoot
	case e.root == 0 || root < e.root:
	case now-e.roundAt < lostRounds*helloInterval:
		return worseRoot
	default:
		// A node of the first release has given this root up by now, and may have claimed its place.
		e.depose(now)
	}
	e.adopt(now, root, round)
	return betterRoot
}

func (e *election) adopt(now time.Duration, root wire.NodeID, round uint16) {
	e.root, e.adoptedAt = root, now
	e.round, e.roundAt = round, now
}

// claim makes this node the root. It counts on from its last term, whose rounds the others now ignore.
func (e *election) claim(now time.Duration, self wire.NodeID, firstRound uint16) {
	if e.deposed.root == self {
		firstRound = e.deposed.round + 1
	}
	e.adopt(now, self, firstRound)
}

func (e *election) countRound(now time.Duration) { e.round, e.roundAt = e.round+1, now }

// expire deposes a root that has fallen silent, and reports whether it did.
func (e *election) expire(now, helloInterval time.Duration) bool {
	timeout := lostRounds * steadyTicks * helloInterval
	if now-e.deposed.at >= 2*timeout {
		e.deposed.root = 0
	}
	if e.root == 0 || now-e.roundAt < timeout {
		return false
	}
	e.depose(now)
	return true
}

func (e *election) depose(now time.Duration) {
	e.deposed.root, e.deposed.round, e.deposed.at = e.root, e.round, now
	e.adopt(now, 0, 0)
}
