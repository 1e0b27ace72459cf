package acmp

import (
	"net/netip"
	"strconv"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/discovery"
	"github.com/mcastd/mcastd/pkg/protocol/internal/idset"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

// group is an entry of the paper's MRTable.
type group struct {
	router *router
	addr   netip.Addr

	receiver    bool
	sourceUntil time.Duration
	// otherSource sent the latest packet from elsewhere, and is the core's choice of successor.
	otherSource      wire.NodeID
	otherSourceUntil time.Duration

	place
	edges edges

	firstPackets discovery.Wait
	// founding holds a new core's packets even once it has a child, for the far receivers' sake.
	founding bool
	// replaced is the core from which this node took over, for as long as others may follow it.
	replaced   wire.NodeID
	replacedAt time.Duration
}

// place is all that lasts for one round only. It has no core if none is known.
type place struct {
	round     round
	began     time.Duration
	dismissAt time.Duration // Never, unless the core has resigned
	refreshAt time.Duration // Never, unless this node leads the group

	// upstream is the reverse path: the neighbour from which the CA came first.
	upstream wire.NodeID
	parent   wire.NodeID
	rank     uint32
	request  request
	// refused says that a RAR has failed, so the node waits for the next CA.
	refused bool
	detours []detour
}

func (r *router) newGroup(addr netip.Addr) *group {
	g := &group{router: r, addr: addr}
	g.enter(0, round{}, 0)
	return g
}

// enter makes the entry inactive under a new round, or under none. The old tree
// carries packets a little longer.
func (g *group) enter(now time.Duration, round round, upstream wire.NodeID) {
	r := g.router
	g.place = place{
		round: round, began: now, upstream: upstream, rank: unranked,
		dismissAt: protocol.Never, refreshAt: protocol.Never,
	}
	if len(g.edges) > 0 {
		g.edges.retire(now + r.config.Handover)
		r.env.Wake(now + r.config.Handover)
	}
}

func (g *group) isRoot() bool { return g.round.core == g.router.self }

// active reports whether the node is on the round's tree.
func (g *group) active() bool { return g.parent != 0 || g.isRoot() }

func (g *group) isSource(now time.Duration) bool { return now < g.sourceUntil }

func (g *group) isMember(now time.Duration) bool { return g.receiver || g.isSource(now) }

func (g *group) isChild(e edge) bool { return e.current() && e.node != g.parent }

// tell sends a neighbour a note about the present round.
func (g *group) tell(now time.Duration, neighbor wire.NodeID, n note) {
	n.round = g.round
	g.router.post(now, neighbor, n)
}

// hasten cuts short what was planned under longer settings.
func (g *group) hasten(now time.Duration) {
	config := g.router.config
	timers.Hasten(&g.refreshAt, now+config.RefreshInterval)
	timers.Hasten(&g.dismissAt, now+config.JoinTimeout)
	timers.Hasten(&g.request.deadline, now+config.JoinTimeout)
	timers.Hasten(&g.sourceUntil, now+config.SourceTimeout)
	timers.Hasten(&g.otherSourceUntil, now+config.SourceTimeout)
	for i := range g.edges {
		timers.Hasten(&g.edges[i].until, now+config.Handover)
	}
}

// advance runs the group's timers, and reports whether it is still worth keeping.
func (g *group) advance(now time.Duration) bool {
	env, config := g.router.env, g.router.config
	g.hasten(now)
	g.advanceCore(now)
	if g.request.open() && protocol.Due(env, now, g.request.deadline) {
		g.fail(now)
	}
	g.advanceRepairs(now)
	g.edges.expire(env, now)
	waiting := g.firstPackets.Advance(env, now, g.addr, config.JoinTimeout, config.SourceTimeout)
	return g.round.core != 0 || g.receiver || len(g.edges) > 0 || waiting
}

func (g *group) role(now time.Duration) string {
	switch {
	case g.isRoot():
		return "core"
	case g.active() && g.isMember(now):
		return "member"
	case g.active():
		return "relay"
	case g.request.open():
		return "joining"
	default:
		return "outside"
	}
}

func (g *group) describe(now time.Duration) protocol.GroupState {
	var children, broken idset.Set
	for _, e := range g.edges {
		if g.isChild(e) {
			children.Add(e.node)
		}
		if e.broken {
			broken.Add(e.node)
		}
	}
	detail := map[string]string{
		"round":  strconv.FormatUint(uint64(g.round.sequence), 10),
		"source": strconv.FormatBool(g.isSource(now)),
	}
	if g.active() {
		detail["rank"] = strconv.FormatFloat(float64(g.rank)/rankStep, 'g', 6, 64)
	}
	if len(children) > 0 {
		detail["children"] = children.String()
	}
	if len(broken) > 0 {
		detail["broken"] = broken.String()
	}
	return protocol.GroupState{
		Role: g.role(now), Relay: len(g.edges) > 1, Core: g.round.core, Parent: g.parent, Detail: detail,
	}
}
