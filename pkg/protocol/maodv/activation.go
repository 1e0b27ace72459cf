package maodv

import "github.com/mcastd/mcastd/pkg/wire"

func (r *router) receiveActivation(from wire.NodeID, a activation) error {
	if a.action == actProbe {
		r.sendActivation(from, activation{group: a.group, action: actAlive})
		return nil
	}
	if a.action == actAlive || r.groups.Find(a.group) == nil && (a.action == actPrune || a.action == actReset) {
		return nil
	}
	g, err := r.groups.Open(a.group, r.newGroup)
	if err != nil {
		r.sendActivation(from, activation{group: a.group, action: actReset})
		return err
	}
	switch a.action {
	case actRoute:
		g.carryFor(from, a)
	case actJoin:
		g.joinedBy(from, a.id)
	case actPrune:
		g.prunedBy(from)
	case actLead:
		g.askedToLead(from)
	case actUpdate:
		g.updatedBy(from, a.position)
	case actReset:
		g.forget(from)
	case actProbe, actAlive:
	}
	return nil
}

// joinedBy takes a child. Off the tree, that carries the activation a hop further.
func (g *group) joinedBy(from wire.NodeID, id requestID) {
	if best := g.bestOffer(id, from); !g.onTree && best.via != 0 {
		g.graft(best)
	}
	if g.onTree && from != g.upstream.node && g.adopt(from) {
		g.update(from)
	} else {
		g.sever(from)
	}
}

// prunedBy lets a neighbour go. An upstream goes only if it has no way to a leader.
func (g *group) prunedBy(from wire.NodeID) {
	if from == g.upstream.node {
		g.upstream = treeLink{}
		g.findLeader(0)
	} else if g.dropChild(from) {
		g.pruneIfIdle()
	}
}

func (g *group) askedToLead(from wire.NodeID) {
	if from == g.upstream.node {
		g.upstream = treeLink{}
		g.adopt(from)
		g.findLeader(from)
	} else if !g.linked(from) {
		g.sever(from)
	}
}

func (g *group) updatedBy(from wire.NodeID, p position) {
	if from == g.upstream.node {
		g.follow(p)
	} else {
		g.sever(from)
	}
}
