package acmp

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/field"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

func (r *router) receiveAdvertisement(now time.Duration, from wire.NodeID, message wire.Message) error {
	a, err := parseAdvertisement(message.Body)
	if err != nil || a.core == r.self {
		return err
	}
	g := r.groups.Find(a.group)
	// Since no round is entered twice, none can have its ranks forgotten and dealt again.
	if first, err := r.rounds.First(now, a.round, floodLifetime, g != nil && g.round.core == a.core); !first {
		return err
	}
	if g, err = r.groups.Open(a.group, r.newGroup); err != nil {
		return err
	}
	if a.core == g.round.core && field.Stale(a.sequence, g.round.sequence) {
		return nil
	}
	// A loser's CA is passed on too, so that the winner learns of it.
	r.broadcast(message.Type, a)
	if message.Type == typeResignation {
		g.hearResignation(now, a)
	} else {
		g.hearAdvertisement(now, from, a)
	}
	return nil
}

// leads reports whether this node is the core, and has not resigned.
func (g *group) leads() bool { return g.refreshAt != protocol.Never }

// expiry is when the round ends, unless another follows.
func (g *group) expiry() time.Duration {
	if g.upstream == 0 {
		return g.dismissAt
	}
	return min(g.dismissAt, g.began+g.router.coreTimeout.InForce())
}

func (g *group) hearAdvertisement(now time.Duration, from wire.NodeID, a advertisement) {
	r := g.router
	switch {
	case a.core >= g.round.core, a.peer == g.round.core && !g.leads():
		g.enter(now, a.round, from)
		r.env.Wake(g.expiry())
		g.join(now)
	case g.leads():
		// The loser and its followers are cut off until they hear this core.
		g.refreshAt = min(g.refreshAt, max(now, g.began+r.config.JoinTimeout))
		r.env.Wake(g.refreshAt)
	}
}

func (g *group) hearResignation(now time.Duration, a advertisement) {
	r := g.router
	switch {
	case a.core != g.round.core:
	case a.peer == 0, a.peer == r.self:
		g.dismissAt = now
	default:
		// Should the successor fail to advertise, the other sources compete.
		g.dismissAt = min(g.dismissAt, now+r.config.JoinTimeout)
	}
	r.env.Wake(now)
}

// claim makes this node the core, in place of any that it has followed.
func (g *group) claim(now time.Duration) {
	g.replaced, g.replacedAt = g.round.core, now
	g.refresh(now)
}

// refresh starts a round.
func (g *group) refresh(now time.Duration) {
	r := g.router
	if r.nextRefresh <= now {
		r.nextRefresh = timers.NextRound(r.env, now, r.config.RefreshInterval, r.config.Jitter)
	}
	if g.replacedAt+r.coreTimeout.InForce() <= now {
		g.replaced = 0
	}
	g.enter(now, round{g.addr, r.self, r.nextSequence()}, 0)
	g.rank, g.refreshAt = 0, r.nextRefresh
	r.env.Wake(g.refreshAt)
	r.broadcast(typeAdvertisement, advertisement{g.round, g.replaced})
}

// resign hands the group to another source, or dismisses the tree if there is none.
func (g *group) resign(now time.Duration) {
	r := g.router
	a := advertisement{round: round{g.addr, r.self, r.nextSequence()}}
	if now < g.otherSourceUntil {
		a.peer = g.otherSource
	}
	g.refreshAt = protocol.Never
	r.broadcast(typeResignation, a)
	g.hearResignation(now, a)
}

func (g *group) advanceCore(now time.Duration) {
	env := g.router.env
	switch {
	case !protocol.Due(env, now, g.refreshAt):
	case g.isSource(now):
		g.refresh(now)
	default:
		g.resign(now)
	}
	switch {
	case !protocol.Due(env, now, g.expiry()):
	case g.isSource(now):
		g.claim(now)
	default:
		g.enter(now, round{}, 0)
	}
}
