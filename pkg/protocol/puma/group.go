package puma

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/discovery"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

// group is one node's part in one group.
type group struct {
	router   *router
	addr     netip.Addr
	receiver bool

	// The core, and the latest round heard from it.
	core      wire.NodeID
	weight    uint16
	sequence  uint32
	roundAt   time.Duration
	coreSince time.Duration
	resigned  bool // this node is the core, but has fallen silent
	deposed   []deposedCore
	electAt   time.Duration

	// The connectivity list, and this node's place that follows from it.
	list     []entry
	arrivals uint64
	distance uint8
	parent   wire.NodeID
	children int
	member   bool

	announceAt time.Duration
	announced  announcement
	// collecting is true during the hold, while the last round's place still stands.
	collecting bool

	handoverUntil time.Duration
	carriedUntil  time.Duration // outside the mesh, but lately on a source's way to it
	search        discovery.Wait

	sources  []source      // CPUMA
	centerAt time.Duration // CPUMA
	upstream []upstreamUse // SMRA
}

func (r *router) newGroup(addr netip.Addr) *group {
	return &group{router: r, addr: addr, distance: unreachable, electAt: protocol.Never, announceAt: protocol.Never}
}

func (g *group) isCore() bool { return g.core == g.router.self }

func (g *group) wanted() bool { return g.receiver || g.children > 0 }

// relays reports whether the node passes on every packet of the group.
func (g *group) relays(now time.Duration) bool { return g.inRelayRole() || now < g.handoverUntil }

func (g *group) inRelayRole() bool { return g.member && g.router.variant.relays(g) }

// update works out the node's place again after any change, and has the
// neighbours told if that is news to them.
func (g *group) update(now time.Duration) {
	r := g.router
	relayed, wasMember := g.inRelayRole(), g.member
	g.children = 0
	for i := range g.list {
		if e := &g.list[i]; e.member() && r.variant.isChild(g, e) {
			g.children++
		}
	}
	g.member = g.core != 0 && g.wanted() || g.isCore() && !g.resigned
	if relayed && !g.inRelayRole() {
		g.handoverUntil = now + r.timers.Handover
	}
	if !g.collecting || g.member != wasMember || g.find(g.parent) == nil {
		g.chooseParent(now)
	}

	switch {
	case g.core == 0:
	case g.isCore():
		if g.resigned && g.wanted() {
			g.startRound(now)
		}
	case g.member != g.announced.member(), g.stranded(now) && !g.announced.stranded:
		g.announceBy(now)
	case g.distanceByList() < g.distance:
		g.announceBy(now + r.timers.AnnounceHold)
	}
	r.variant.updated(now, g)
}

func (g *group) chooseParent(now time.Duration) {
	var best *entry
	switch {
	case g.isCore():
	case g.member:
		best = g.towardCore()
	default:
		best = g.router.variant.nextHop(now, g)
	}
	g.parent = 0
	if best != nil {
		g.parent = best.from
	}
}

func (g *group) announceBy(at time.Duration) {
	g.announceAt = min(g.announceAt, at)
	g.router.env.Wake(g.announceAt)
}

// announce settles the node's place from what it has heard, and tells the neighbours.
func (g *group) announce(now time.Duration) {
	g.collecting, g.distance = false, g.distanceByList()
	g.update(now)
	g.announceAt = protocol.Never
	g.announced = announcement{
		group: g.addr, core: g.core, sequence: g.sequence, weight: g.weight,
		distance: g.distance, meshDistance: unreachable, parent: g.parent,
		age: max(0, now-g.roundAt-g.router.timers.AnnounceHold), stranded: g.stranded(now),
	}
	if g.member {
		g.announced.meshDistance = 0
	}
	g.router.variant.complete(now, g, &g.announced)
	g.router.broadcast(&g.announced)
}

// hasten cuts short what was planned under longer settings.
func (g *group) hasten(now time.Duration) {
	settings := g.router.timers
	timers.Hasten(&g.electAt, now+settings.JoinWait)
	timers.Hasten(&g.announceAt, now+settings.AnnounceHold)
	timers.Hasten(&g.handoverUntil, now+settings.Handover)
	timers.Hasten(&g.carriedUntil, now+settings.AnnounceInterval)
}

// advance runs the group's timers, and reports whether it is still worth keeping.
func (g *group) advance(now time.Duration, newRound bool) bool {
	r := g.router
	g.hasten(now)
	// Entries of the latest round stay, so that the mesh stands until a lost core is replaced.
	listed := len(g.list)
	g.list = slices.DeleteFunc(g.list, func(e entry) bool {
		return e.sequence != g.sequence && protocol.Due(r.env, now, e.heardAt+r.entryTimeout.InForce())
	})
	if len(g.list) < listed {
		g.update(now)
	}
	g.advanceElection(now, newRound)
	r.variant.advance(now, g)
	searching := g.search.Advance(r.env, now, g.addr, r.timers.AnnounceInterval, r.timers.CoreTimeout)
	return g.core != 0 || g.receiver || len(g.deposed) > 0 || searching
}
