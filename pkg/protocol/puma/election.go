package puma

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/field"
	"github.com/mcastd/mcastd/pkg/wire"
)

const maxDeposed = 16

// deposedCore keeps late copies of a dead or beaten core's announcements from
// bringing it back. A later round from it is taken on its merits.
type deposedCore struct {
	core     wire.NodeID
	sequence uint32
	roundAt  time.Duration
	at       time.Duration
}

func sameRun(a, b uint32) bool { return field.Stale(a, b) || field.Stale(b, a) }

func (g *group) isDeposed(now time.Duration, a *announcement) bool {
	return slices.ContainsFunc(g.deposed, func(d deposedCore) bool {
		// A lower round that began long after shows that the deposed one was a damaged copy.
		disproved := a.sequence != d.sequence && now-a.age-d.roundAt > g.router.coreTimeout.InForce()/2
		return d.core == a.core && field.Stale(a.sequence, d.sequence) && !disproved
	})
}

// hear takes a neighbour's announcement.
func (g *group) hear(now time.Duration, from wire.NodeID, a *announcement) {
	r := g.router
	switch {
	case g.isDeposed(now, a):
		return
	case a.core == g.core && sameRun(a.sequence, g.sequence):
		g.follow(now, a)
	case a.core != g.core && !g.yieldsTo(now, from, a):
		// The neighbour has left our mesh, and should hear of the better core.
		g.forget(from)
		g.announceBy(now + r.timers.AnnounceHold)
		g.update(now)
		return
	case a.core == r.self:
		// The mesh still follows this node's previous run, which it takes up again.
		g.depose(now, a.core, a.sequence, now-a.age)
		g.claim(now)
		return
	default:
		g.setCore(now, a.core, a.sequence, a.weight)
		g.roundAt -= a.age
	}
	g.record(now, from, a)
	if g.distance == unreachable {
		g.distance = g.distanceByList()
	}
	g.update(now)
	r.env.Release(g.addr)
}

// follow notes a new round from the present core, whatever its weight has become.
func (g *group) follow(now time.Duration, a *announcement) {
	r := g.router
	switch {
	case !wire.After(a.sequence, g.sequence):
	case g.isCore():
		// A damaged copy ran ahead, and would shut out the true rounds.
		r.sequence += a.sequence - g.sequence
		g.startRound(now)
	default:
		g.sequence, g.weight, g.roundAt, g.collecting = a.sequence, a.weight, now-a.age, true
		g.announceBy(now + r.timers.AnnounceHold)
	}
}

// yieldsTo reports whether an announced core replaces the present one: by lower
// weight, then by higher ID.
func (g *group) yieldsTo(now time.Duration, from wire.NodeID, a *announcement) bool {
	timeout, pace := g.router.coreTimeout.InForce(), g.router.pace.InForce()
	// Nodes nearer a dead core give it up a little sooner, and their choice must get through.
	nearlyLost := now-g.roundAt >= timeout-(timeout-pace)/4
	// Weights change, and a neighbour nearer the core has judged by later ones.
	e := g.find(from)
	judgedUpstream := e != nil && e.sequence == g.sequence && e.distance < g.distance && g.weight != noWeight
	return g.core == 0 || g.resigned || nearlyLost || judgedUpstream ||
		cmp.Or(cmp.Compare(g.weight, a.weight), cmp.Compare(a.core, g.core)) > 0
}

// setCore starts the group afresh under a core, or under none.
func (g *group) setCore(now time.Duration, core wire.NodeID, sequence uint32, weight uint16) {
	if g.core != 0 {
		g.depose(now, g.core, g.sequence, g.roundAt)
	}
	g.core, g.sequence, g.weight, g.roundAt, g.coreSince = core, sequence, weight, now, now
	g.list, g.distance, g.parent, g.collecting, g.resigned = g.list[:0], unreachable, 0, false, false
	g.electAt, g.announceAt = protocol.Never, protocol.Never
	if core != 0 {
		g.announceBy(now)
	}
}

func (g *group) depose(now time.Duration, core wire.NodeID, sequence uint32, roundAt time.Duration) {
	if len(g.deposed) == maxDeposed {
		g.deposed = slices.Delete(g.deposed, 0, 1)
	}
	g.deposed = append(g.deposed, deposedCore{core, sequence, roundAt, now})
	g.router.env.Wake(now + g.router.coreTimeout.InForce())
}

// claim makes this node the core.
func (g *group) claim(now time.Duration) {
	if !g.isCore() {
		g.setCore(now, g.router.self, 0, noWeight)
	}
	g.distance = 0
	g.startRound(now)
	g.update(now)
	g.router.env.Release(g.addr)
}

// startRound has the core announce itself out of turn.
func (g *group) startRound(now time.Duration) {
	g.router.sequence++
	g.joinRound(now)
}

func (g *group) joinRound(now time.Duration) {
	g.sequence, g.weight, g.roundAt = g.router.sequence, g.router.variant.weight(now, g), now
	g.resigned = false
	g.announceBy(now)
}

func (g *group) advanceElection(now time.Duration, newRound bool) {
	env, timeout := g.router.env, g.router.coreTimeout.InForce()
	switch {
	case !newRound || !g.isCore():
	case g.wanted() || now-g.coreSince < g.router.timers.AnnounceInterval: // A new core has yet to hear its children.
		g.joinRound(now)
	default:
		g.resigned = true
		g.update(now)
	}
	if g.core != 0 && protocol.Due(env, now, g.roundAt+timeout) {
		g.setCore(now, 0, 0, noWeight)
		g.update(now)
		if g.receiver {
			g.electAt = now
		}
	}
	if protocol.Due(env, now, g.electAt) {
		g.claim(now)
	}
	g.deposed = slices.DeleteFunc(g.deposed, func(d deposedCore) bool { return protocol.Due(env, now, d.at+timeout) })
}

// probe asks the neighbours for the group's core.
func (g *group) probe() {
	g.router.broadcast(&announcement{group: g.addr, weight: noWeight, distance: unreachable, meshDistance: unreachable})
}

func (g *group) answerProbe(now time.Duration, from wire.NodeID) {
	if g.core != 0 && (g.member || g.parent != 0 || from == g.core) {
		g.announceBy(now)
	}
}
