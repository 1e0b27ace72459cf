package maodv

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol/internal/field"
	"github.com/mcastd/mcastd/pkg/protocol/internal/idset"
	"github.com/mcastd/mcastd/pkg/wire"
)

// route is the way to the tree from a node that is not on it.
type route struct {
	next     neighbor
	position position
	treeHops uint8
	// users are the neighbours that send this way, who are told when the route ends.
	users idset.Set
	until time.Duration
	// traceAt is the earliest next check for a loop.
	traceAt time.Duration
}

func (r *route) inUse() bool { return r.next.node != 0 || len(r.users) > 0 }

func (r *route) addUser(node wire.NodeID) {
	if len(r.users) < maxNeighbors {
		r.users.Add(node)
	}
}

func (g *group) openRoute(best offer) {
	g.route = route{
		next: g.neighbor(best.via), position: best.position.below(), treeHops: field.Further(best.treeHops, 1),
		users: g.route.users, until: g.after(g.config.ActiveRouteTimeout),
	}
	if g.search.purpose == toSend {
		g.search = search{}
	}
	g.env.Release(g.addr)
}

func (g *group) activateRoute(id requestID, hops uint8) {
	g.sendActivation(g.route.next.node, activation{group: g.addr, action: actRoute, id: id, position: position{hops: hops}})
}

// carryFor passes a sender's activation on until it reaches the tree. One that
// never does is going round a loop, and ends the route.
func (g *group) carryFor(from wire.NodeID, a activation) {
	if g.onTree {
		return
	}
	if best := g.bestOffer(a.id, from); g.route.next.node == 0 && best.via != 0 {
		g.openRoute(best)
	}
	g.route.addUser(from)
	if g.route.next.node == 0 || int(a.position.hops) >= g.config.maxDepth() {
		g.dropRoute()
		return
	}
	g.route.until = g.now + g.config.ActiveRouteTimeout
	g.activateRoute(a.id, field.Further(a.position.hops, 1))
}

// traceRoute follows up a packet that came twice, which a loop would explain.
func (g *group) traceRoute() {
	if g.route.traceAt <= g.now {
		g.route.traceAt = g.now + g.config.ReplyWait
		g.activateRoute(requestID{}, 0)
	}
}

// strand notes a packet for which there is no route. Its sender is told after a
// moment, since the packet may have overtaken the activation.
func (g *group) strand(from wire.NodeID) {
	if !g.route.inUse() {
		g.route.until = g.after(g.config.ReplyWait / 4)
	}
	g.route.addUser(from)
}

func (g *group) watchRoute() {
	switch next := g.route.next; {
	case !g.route.inUse():
	case next.node != 0 && g.due(g.route.until):
		g.route = route{}
	case next.node != 0 && (g.lost(next) || g.silent(next)), next.node == 0 && g.due(g.route.until):
		g.dropRoute()
	}
}

func (g *group) dropRoute() {
	for _, user := range g.route.users {
		g.tell(user, actReset)
	}
	g.route = route{}
	g.env.Wake(g.now)
}
