package adaptive

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// This file is how a node keeps its parent, and what happens when the parent fails:
//
//  1. watchParent notices a silence, and probes: the node's advert asks for an answer.
//  2. With no answer to several probes, the parent counts as gone until it is heard again.
//  3. chooseParent takes the cheapest neighbour that is eligible. checkParent comes here too,
//     when a parent stops being eligible in another way.
//  4. If the node is on the tree, followTree probes the new parent until that lists it. A parent
//     that was off the tree now has a child, and joins its own parent in the same way.
//  5. The router asks the new parent for the packets that were missed meanwhile.
//
// A node with no eligible neighbour becomes an orphan and says so, which takes its
// children to step 3. One of them that finds another way can then be its parent.

// watchParent runs the uplink's timers.
func (g *group) watchParent(now time.Duration) {
	u, links := &g.uplink, &g.r.links
	if u.silent(now, &g.traffic, links) && u.state != probing {
		u.becomeProbing(now)
	}
	if now < u.probeAt {
		return
	}
	if u.unanswered(links) {
		links.giveUpOn(now, u.parent)
		u.becomeStandby(u.parent)
		g.chooseParent(now, "the parent did not answer")
		return
	}
	g.advertiser.plan(now)
	u.probes++
	u.probeAt = g.advertiser.dueAt + links.rto(u.parent)
}

// heardParent takes the parent's advert, which answers a probe if it says the right thing.
func (g *group) heardParent(now time.Duration, a *advert) {
	// A list that is full cannot show every child.
	listed := slices.Contains(a.children, g.r.self) || len(a.children) == maxListed
	switch {
	case !g.onTree():
		g.uplink.becomeStandby(g.uplink.parent)
	case listed:
		g.uplink.becomeJoined()
	case g.uplink.state != probing:
		g.uplink.becomeProbing(now)
	}
}

// checkParent leaves a parent that is no longer eligible, which cannot wait for a tick.
func (g *group) checkParent(now time.Duration) {
	parent := g.parent()
	switch {
	case g.uplink.state == orphan:
		g.chooseParent(now, "a neighbour has a way to the root")
	case parent == nil:
		g.chooseParent(now, "the parent's adverts have stopped")
	case g.r.links.gone(parent.id):
		g.chooseParent(now, "the parent acknowledges no frames")
	case !g.choice().eligible(parent):
		g.chooseParent(now, "the parent has lost its way to the root")
	}
}

// followTree has the parent know whether this node needs packets.
func (g *group) followTree(now time.Duration) {
	switch {
	case g.uplink.state == standby && g.onTree():
		g.uplink.becomeProbing(now)
	case g.uplink.state == joined && !g.onTree():
		g.uplink.becomeStandby(g.uplink.parent)
	}
}

func (g *group) chooseParent(now time.Duration, reason string) {
	if g.isRoot() {
		return
	}
	var feeder *neighbor
	if g.advertiser.sent.has(isChild) {
		feeder = g.parent()
	}
	g.setParent(g.choice().cheapest(now, feeder), reason)
}

// setParent takes the reason for the debug log.
func (g *group) setParent(parent wire.NodeID, reason string) {
	if parent == g.uplink.parent {
		return
	}
	if g.r.tracer != nil {
		g.r.tracer.ParentChanged(g.addr, g.uplink.parent, parent, reason)
	}
	if parent != 0 {
		g.uplink.becomeStandby(parent)
		return
	}
	g.advertiser.cutAt = 0
	if former := g.parent(); former != nil {
		g.advertiser.cutAt = former.cutAt
	}
	g.uplink.becomeOrphan()
}
