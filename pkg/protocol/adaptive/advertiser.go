package adaptive

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	advertJitter = 5 * time.Millisecond
	// Adverts between ticks are rationed, so that no fault can make a storm of them.
	advertGap   = 300 * time.Millisecond
	advertBurst = 5 * advertGap
)

// advertiser is what the neighbours have been told of a group, and when they are next told.
type advertiser struct {
	sent   advert
	sentAt time.Duration
	// dueAt is when an advert leaves that cannot wait for a tick, or Never.
	dueAt  time.Duration
	ration protocol.Bucket
	// cutAt is the node above an orphan at which its way broke, or zero if it broke at the orphan.
	cutAt wire.NodeID
}

func (a *advertiser) plan(now time.Duration) {
	a.dueAt = min(a.dueAt, max(now, a.ration.Next(advertBurst)))
}

func (a *advertiser) spend(now time.Duration) { a.ration.Take(now, advertGap, advertBurst) }

// role is the flags that tell the neighbours where to send packets, and where to find a parent.
func (g *group) role() (flags uint8) {
	parent := g.parent()
	if g.receiver || g.r.links.deaf {
		flags |= isReceiver
	}
	switch {
	case parent != nil && g.onTree():
		flags |= isChild
	case parent == nil && !g.isRoot():
		flags |= isOrphan
	}
	if g.feeds(parent) {
		flags |= feedsParent
	}
	return flags
}

// hasNews reports whether the last advert would mislead a neighbour. A new parent learns of its child by probes.
func (g *group) hasNews() bool {
	const urgentFlags = isChild | isOrphan | feedsParent
	sent := &g.advertiser.sent
	if sent.root != g.election.root || (sent.flags^g.role())&urgentFlags != 0 {
		return true
	}
	// Children pass the path on, and an orphan may be waiting for one that does not hold it.
	if !g.hasChildren() && !g.neighbors.anyOrphan() {
		return false
	}
	g.r.path = g.appendPath(g.r.path[:0])
	return !slices.Equal(sent.path, g.r.path)
}

// advertIsStale reports whether even a steady node must send one, whether or not it sends a hello.
func (g *group) advertIsStale(now time.Duration) bool {
	// Ticks come a little early, so that they are never late.
	interval := g.r.config.HelloInterval
	return now-g.advertiser.sentAt > steadyTicks*interval-interval/2
}

func (g *group) appendPath(path []wire.NodeID) []wire.NodeID {
	parent := g.parent()
	switch {
	case parent == nil && g.advertiser.cutAt != 0 && !g.isRoot():
		return append(path, g.advertiser.cutAt)
	case parent == nil || parent.id == g.election.root:
		return path
	}
	return append(append(path, parent.id), parent.path...)
}

// wantsRounds reports whether a node of the first release depends on this one for the root's rounds.
func (g *group) wantsRounds() bool {
	return g.r.links.anyOfFirstRelease() || slices.ContainsFunc(g.neighbors.list, func(n *neighbor) bool {
		return n.has(wantsRounds) && n.parent() == g.r.self && n.id != n.root
	})
}

func (g *group) advertise(now time.Duration) {
	a := &g.advertiser.sent
	newRoot := a.root != g.election.root
	a.root, a.round, a.flags = g.election.root, g.election.round, g.role()
	a.set(wantsAnswer, g.uplink.state == probing)
	a.set(wantsRounds, g.wantsRounds())
	a.path = g.appendPath(a.path[:0])
	a.children = append(a.children[:0], g.branch.children...)
	a.cost = 0
	if parent := g.parent(); parent != nil {
		a.cost = g.choice().advertisedCost(now, parent, g.onTree())
	}
	g.advertiser.sentAt, g.advertiser.dueAt = now, protocol.Never
	if newRoot {
		// A neighbour that missed this would otherwise not hear of the tree before it has settled.
		g.advertiser.dueAt = now + g.r.config.HelloInterval/8
		g.setAlarm()
	}

	g.r.body = a.append(g.r.body[:0], g.addr)
	g.r.env.Broadcast(wire.Message{Type: typeAdvert, Body: g.r.body}, advertJitter)
}
