package maodv

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// tree is a node's activated links. A node on the tree leads, has an upstream,
// or is repairing.
type tree struct {
	onTree, leading bool
	position        position
	upstream        treeLink
	children        []treeLink
	// graftedBy is the request whose reply led to the upstream.
	graftedBy requestID
	// unanswered counts the joins sent upstream since it last confirmed the link.
	unanswered int
	pruneAt    time.Duration
}

type treeLink struct {
	neighbor
	// checkAt is when the other end is asked, unless it has confirmed the link.
	checkAt time.Duration
}

func (t *tree) child(node wire.NodeID) int {
	return slices.IndexFunc(t.children, func(l treeLink) bool { return l.node == node })
}

func (t *tree) linked(node wire.NodeID) bool { return node == t.upstream.node || t.child(node) >= 0 }

func (t *tree) degree() int {
	if t.upstream.node != 0 {
		return len(t.children) + 1
	}
	return len(t.children)
}

func (t *tree) dropChild(node wire.NodeID) bool {
	at := t.child(node)
	if at >= 0 {
		t.children = slices.Delete(t.children, at, at+1)
	}
	return at >= 0
}

func (g *group) newLink(node wire.NodeID) treeLink {
	return treeLink{g.neighbor(node), g.after(g.config.LinkCheck)}
}

// adopt adds or confirms a child, and reports false if there is no room.
func (g *group) adopt(node wire.NodeID) bool {
	switch at := g.child(node); {
	case at >= 0:
		g.children[at] = g.newLink(node)
	case len(g.children) < maxNeighbors:
		g.children = append(g.children, g.newLink(node))
		g.env.Release(g.addr)
	default:
		return false
	}
	return true
}

// enterTree ends any search. Senders that used the route now reach the tree here.
func (g *group) enterTree() {
	g.onTree, g.search, g.route = true, search{}, route{}
}

// attach makes a neighbour the upstream.
func (g *group) attach(node wire.NodeID) {
	g.enterTree()
	g.dropChild(node)
	g.leading, g.upstream, g.graftedBy, g.unanswered = false, g.newLink(node), requestID{}, 0
	g.env.Release(g.addr)
}

// graft activates the link over which a reply came.
func (g *group) graft(best offer) {
	g.attach(best.via)
	g.graftedBy = best.id
	g.askUpstream()
	g.moveTo(best.position.below())
}

// askUpstream sends a join, which an update answers.
func (g *group) askUpstream() {
	g.unanswered++
	g.upstream.checkAt = g.after(g.config.ReplyWait)
	g.sendActivation(g.upstream.node, activation{group: g.addr, action: actJoin, id: g.graftedBy})
}

// follow takes the position that the upstream has stated. Round a cycle the
// distance grows without end, which is how one is found and cut.
func (g *group) follow(upstream position) {
	if int(upstream.hops) >= g.config.maxDepth() {
		g.position.hops = 0 // so that only a leader answers the repair
		g.sever(g.upstream.node)
		return
	}
	g.upstream.checkAt, g.unanswered = g.after(g.config.LinkCheck), 0
	g.moveTo(upstream.below())
}

// moveTo tells the children of a new leader or distance.
func (g *group) moveTo(p position) {
	changed := p.leader != g.position.leader || p.hops != g.position.hops
	if g.position = p; changed {
		for _, child := range g.children {
			g.update(child.node)
		}
	}
}

func (g *group) update(child wire.NodeID) {
	g.sendActivation(child, activation{group: g.addr, action: actUpdate, position: g.position})
}

// watchTree drops the links that are broken, and restates those in doubt: a lost
// or late message can leave a link that only one end holds.
func (g *group) watchTree() {
	for i := range slices.Backward(g.children) {
		if child := &g.children[i]; g.lost(child.neighbor) {
			g.sever(child.node)
		} else if g.due(child.checkAt) {
			child.checkAt = g.after(g.config.LinkCheck)
			g.update(child.node)
		}
	}
	if g.upstream.node == 0 {
		return
	}
	switch inDoubt := g.due(g.upstream.checkAt); {
	case g.lost(g.upstream.neighbor), inDoubt && g.unanswered > g.config.RequestRetries:
		g.sever(g.upstream.node)
	case g.silent(g.upstream.neighbor):
		g.former = g.upstream.node
		g.forget(g.former)
	case inDoubt:
		g.askUpstream()
	}
}

// releaseFormer breaks with a silent upstream once the repair has ended elsewhere.
func (g *group) releaseFormer() {
	if g.former == 0 || g.search.purpose == toRepair {
		return
	}
	if !g.linked(g.former) {
		g.sever(g.former)
	}
	g.former = 0
}

// sever breaks with a neighbour, and tells it so in case it can still hear.
func (g *group) sever(node wire.NodeID) {
	if g.env.Link(node) != nil {
		g.tell(node, actReset)
	}
	g.forget(node)
}

// forget handles a broken link. Its repair is the job of the downstream end.
func (g *group) forget(node wire.NodeID) {
	switch {
	case node == g.route.next.node:
		g.dropRoute()
	case g.dropChild(node):
		g.pruneAt = g.after(g.config.PruneTimeout)
	case node != g.upstream.node:
	case g.member || len(g.children) > 0:
		g.upstream = treeLink{}
		g.startSearch(toRepair)
	default:
		g.leaveTree()
	}
}

// pruneIfIdle takes a leaf that is no member off the tree.
func (g *group) pruneIfIdle() {
	if !g.onTree || g.member || len(g.children) > 0 || !g.due(g.pruneAt) {
		return
	}
	if g.upstream.node != 0 {
		g.tell(g.upstream.node, actPrune)
	}
	g.leaveTree()
}

func (g *group) leaveTree() {
	g.tree, g.search = tree{}, search{}
	g.env.Wake(g.now)
}
