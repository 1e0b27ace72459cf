package maodv

import (
	"cmp"
	"net/netip"
	"strconv"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/discovery"
	"github.com/mcastd/mcastd/pkg/protocol/internal/idset"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

// group is this node's part in one group.
type group struct {
	*router
	addr   netip.Addr
	member bool

	tree
	// former is an upstream that fell silent. It may only be slow, so its link
	// carries data until the repair ends.
	former wire.NodeID
	route  route
	search search
	flow   flow
	// heard is the latest group hello, and leaders the way to each recent one.
	heard   position
	leaders []leaderPath

	// held and quietUntil pace a local flow that has nowhere to go.
	held       discovery.Wait
	quietUntil time.Duration
}

func (r *router) newGroup(addr netip.Addr) *group {
	r.env.Wake(r.now) // to be forgotten, should nothing come of it
	return &group{router: r, addr: addr}
}

// hasten cuts short what was planned under longer settings.
func (g *group) hasten() {
	c := g.config
	timers.Hasten(&g.search.decideAt, g.now+c.ReplyWait)
	timers.Hasten(&g.quietUntil, g.now+c.RequestPause)
	timers.Hasten(&g.pruneAt, g.now+c.PruneTimeout)
	timers.Hasten(&g.route.until, g.now+max(c.ActiveRouteTimeout, c.ReplyWait/4))
	timers.Hasten(&g.upstream.checkAt, g.now+max(c.LinkCheck, c.ReplyWait))
	for i := range g.children {
		timers.Hasten(&g.children[i].checkAt, g.now+c.LinkCheck)
	}
}

// advance runs the group's timers, and reports whether it is still of use.
func (g *group) advance(newRound bool) bool {
	g.hasten()
	if g.leading && newRound {
		g.announce()
	}
	g.watchTree()
	g.watchRoute()
	g.advanceSearch()
	g.pruneIfIdle()
	g.releaseFormer()
	g.expireLeaders()
	if g.leading {
		g.env.Wake(g.nextRound)
	}
	if g.onTree || len(g.route.users) > 0 {
		g.showSelf()
	}
	sending := g.held.Advance(g.env, g.now, g.addr, g.config.holdTime(), g.config.RequestPause)
	return g.member || g.onTree || sending || g.route.inUse() || g.search.purpose != 0 || len(g.leaders) > 0
}

// tell sends an activation that needs no more than its action.
func (g *group) tell(to wire.NodeID, what action) {
	g.sendActivation(to, activation{group: g.addr, action: what})
}

func (g *group) describe() protocol.GroupState {
	state := protocol.GroupState{Role: g.role(), Detail: map[string]string{}}
	if g.search.purpose != 0 {
		state.Detail["searching"] = [...]string{toSend: "send", toJoin: "join", toRepair: "repair", toMerge: "merge"}[g.search.purpose]
	}
	if !g.onTree {
		state.Core, state.Parent = cmp.Or(g.heard.leader, g.route.position.leader), g.route.next.node
		if state.Parent != 0 {
			state.Relay = len(g.route.users) > 0
			state.Detail["tree_distance"] = strconv.Itoa(int(g.route.treeHops))
		}
		return state
	}
	var children idset.Set
	for _, child := range g.children {
		children.Add(child.node)
	}
	state.Core, state.Parent, state.Relay = g.position.leader, g.upstream.node, g.degree() > 1
	state.Detail["distance"] = strconv.Itoa(int(g.position.hops))
	state.Detail["sequence"] = strconv.FormatUint(uint64(g.position.sequence), 10)
	if len(children) > 0 {
		state.Detail["downstream"] = children.String()
	}
	return state
}

func (g *group) role() string {
	switch {
	case g.leading:
		return "leader"
	case g.onTree && g.member:
		return "member"
	case g.onTree:
		return "router"
	default:
		return "outside"
	}
}
