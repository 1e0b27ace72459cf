package maodv

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// maxLeaders bounds the leaders of one group to which a way is kept.
const maxLeaders = 32

// leaderPath is the neighbour that first brought a leader's latest hello.
type leaderPath struct {
	leader, via wire.NodeID
	heardAt     time.Duration
}

// helloKey has the leader in it, since two that are on one sequence would mask each other.
type helloKey struct {
	group    netip.Addr
	leader   wire.NodeID
	sequence uint32
}

// findLeader gives a leader to a tree that has none above this node: the first
// member that is reached. The question is not passed back to the child that asked.
func (g *group) findLeader(asker wire.NodeID) {
	switch {
	case g.member:
		g.lead()
	case len(g.children) > 1:
		heir := g.children[slices.IndexFunc(g.children, func(l treeLink) bool { return l.node != asker })].node
		g.attach(heir)
		g.upstream.checkAt = g.after(g.config.ReplyWait)
		g.tell(heir, actLead)
	default:
		for _, child := range g.children {
			g.tell(child.node, actPrune)
		}
		g.leaveTree()
	}
}

func (g *group) lead() {
	sequence := g.position.sequence
	if !g.onTree {
		sequence = cmp.Or(g.heard.sequence, g.env.FirstSequence())
	}
	g.enterTree()
	g.leading = true
	g.moveTo(position{leader: g.self, sequence: sequence})
	g.announce()
	g.env.Wake(g.nextRound)
}

// announce starts a round.
func (g *group) announce() {
	g.position.sequence++
	g.broadcastHello(groupHello{position: g.position})
}

func (g *group) broadcastHello(h groupHello) {
	h.group, h.upstream = g.addr, g.upstream.node
	g.send(everyone, typeGroupHello, h.append(g.body[:0]))
}

func (r *router) receiveGroupHello(from wire.NodeID, h groupHello) error {
	g, err := r.groups.Open(h.group, r.newGroup)
	if err != nil {
		return err
	}
	if h.upstream == r.self {
		g.claimedBy(from)
	}
	// A hello waits for its jitter, so an update may have overtaken it.
	downTree := from == g.upstream.node && !h.offTree && !wire.After(g.position.sequence, h.position.sequence)
	if downTree {
		g.follow(h.position)
	}
	leader := h.position.leader
	if leader == r.self || g.onTree && leader == g.position.leader && !downTree {
		return nil
	}
	if first, err := r.seenHellos.First(r.now, helloKey{h.group, leader, h.position.sequence}, r.config.FloodMemory, g.knows(leader)); !first {
		return err
	}
	g.heard, g.quietUntil, g.search.late = h.position, 0, true
	g.notePath(leader, from)
	g.broadcastHello(groupHello{offTree: !downTree, position: h.position.below()})
	if g.leading && leader > r.self {
		g.mergeInto(leader)
	}
	return nil
}

// claimedBy handles a neighbour whose group hello names this node as its upstream.
func (g *group) claimedBy(from wire.NodeID) {
	if from != g.upstream.node && (!g.onTree || !g.adopt(from)) {
		g.tell(from, actReset)
	}
}

// notePath keeps the paths in the order heard, and forgets the oldest to make room.
func (g *group) notePath(leader, via wire.NodeID) {
	g.leaders = slices.DeleteFunc(g.leaders, func(p leaderPath) bool { return p.leader == leader })
	if len(g.leaders) == maxLeaders {
		g.leaders = slices.Delete(g.leaders, 0, 1)
	}
	g.leaders = append(g.leaders, leaderPath{leader, via, g.now})
	g.after(g.leaderLife.InForce())
}

// toward is the next hop to a leader, or zero.
func (g *group) toward(leader wire.NodeID) wire.NodeID {
	for _, path := range g.leaders {
		if path.leader == leader {
			return path.via
		}
	}
	return 0
}

// knows reports whether a node is this one's leader, or one that it has lately heard.
func (g *group) knows(leader wire.NodeID) bool {
	return g.onTree && leader == g.position.leader || g.toward(leader) != 0
}

func (g *group) expireLeaders() {
	g.leaders = slices.DeleteFunc(g.leaders, func(p leaderPath) bool { return g.due(p.heardAt + g.leaderLife.InForce()) })
	if len(g.leaders) == 0 {
		g.heard = position{}
	}
}
