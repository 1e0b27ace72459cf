package odmrp

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// group is one node's state for one group.
type group struct {
	router   *router
	addr     netip.Addr
	receiver bool
	// recruitedAt is when the forwarding group's flag was last set. It holds for the
	// packets of every source, which is what makes the paths a mesh.
	recruitedAt time.Duration
	routes      []route     // in order of source
	flow        *flow       // nil unless this node is a source
	forwarders  []forwarder // the neighbours that r-odmrp watches
}

// route is the way back to a source, as its latest query came.
type route struct {
	// query is as this node passes it on.
	query
	nextHop wire.NodeID
	heardAt time.Duration
	// relayAt is when the query leaves, if it is being held.
	relayAt time.Duration
	// congested says that this node was too slow for the query.
	congested bool
	replyState
}

func (g *group) search(source wire.NodeID) (at int, found bool) {
	return slices.BinarySearchFunc(g.routes, source, func(r route, id wire.NodeID) int { return cmp.Compare(r.source, id) })
}

// routeTo returns nil if there is no route.
func (g *group) routeTo(source wire.NodeID) *route {
	if at, found := g.search(source); found {
		return &g.routes[at]
	}
	return nil
}

func (g *group) forwardUntil() time.Duration { return g.recruitedAt + g.router.timeout.InForce() }

func (g *group) forwards(now time.Duration) bool { return now < g.forwardUntil() }

func (g *group) startForwarding(now time.Duration) {
	g.recruitedAt = now
	g.router.env.Wake(g.forwardUntil())
}

// advance runs the group's timers, and reports whether any state is left.
func (g *group) advance(now time.Duration, newRound bool) bool {
	env := g.router.env
	g.advanceFlow(now, newRound)
	g.routes = slices.DeleteFunc(g.routes, func(r route) bool { return protocol.Due(env, now, r.heardAt+g.router.timeout.InForce()) })
	for i := range g.routes {
		g.relayQueryIfDue(now, &g.routes[i])
	}
	g.repeatReplies(now)
	forwarding := !protocol.Due(env, now, g.forwardUntil())
	return forwarding || g.receiver || g.flow != nil || len(g.routes) > 0
}

func (g *group) describe(now time.Duration) protocol.GroupState {
	state := protocol.GroupState{Role: "outside", Relay: g.forwards(now)}
	sources := len(g.routes)
	switch {
	case g.flow != nil:
		state.Role = "source"
		sources++
	case state.Relay:
		state.Role = "forwarder"
	case g.receiver:
		state.Role = "receiver"
	}
	state.Detail = map[string]string{"sources": strconv.Itoa(sources)}
	// Every node shows its way to the same source, so that the parents form a tree.
	if len(g.routes) > 0 && (g.flow == nil || g.routes[0].source < g.router.self) {
		first := &g.routes[0]
		state.Parent = first.nextHop
		state.Detail["toward"] = first.source.String()
		state.Detail["distance"] = strconv.Itoa(int(first.hops))
	}
	if state.Relay {
		state.Detail["forwarding_for"] = (g.forwardUntil() - now).Round(100 * time.Millisecond).String()
	}
	g.router.variant.describe(now, g, state.Detail)
	return state
}
