package adaptive

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/idset"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

// entry is a neighbour's latest advert.
type entry struct {
	advert
	from    wire.NodeID
	heardAt time.Duration
	holds   int // as router.holds gave it then
	// cutAt is a node of its path that has since lost its parent, or zero.
	cutAt wire.NodeID
}

func (r *router) expiry(e *entry) time.Duration { return e.heardAt + time.Duration(e.holds)*r.hold() }

// group is one node's part in one group.
type group struct {
	*router
	addr     netip.Addr
	receiver bool
	traffic  rhythm
	// needSince is when the node last came to need the group's packets, or Never.
	needSince time.Duration
	// A relay that has lost its children only because it is cut off expects them back. Until
	// cutOffUntil it goes on needing the packets, as it has since cutOffNeed.
	cutOffNeed, cutOffUntil time.Duration
	lineage

	entries  []*entry // by neighbour
	parent   wire.NodeID
	path     []wire.NodeID
	children idset.Set
	// cutAt is the node whose loss of a parent made this one an orphan, if another.
	cutAt      wire.NodeID
	switchedAt time.Duration
	// restless is added to loyalty. It grows as the node changes its mind, and fades.
	restless float64
	// lingering keeps a node on the tree, and handoverUntil has it relay, while the
	// children that it had find their next way.
	lingering     bool
	handoverUntil time.Duration
	carriedUntil  time.Duration // outside the tree, but lately on a sender's way to it

	told     advert
	tellAt   time.Duration
	tellings protocol.Bucket

	// calls counts the adverts that the parent has yet to answer, the first at calledAt.
	calls            int
	calledAt, callAt time.Duration
	probed           bool
	// upwardAt is when the node first sent to its parent since it last heard it, or Never.
	upwardAt, upwardWait time.Duration
}

func (r *router) newGroup(addr netip.Addr) *group {
	return &group{
		router: r, addr: addr, switchedAt: timers.LongAgo,
		needSince: protocol.Never, tellAt: protocol.Never, callAt: protocol.Never, upwardAt: protocol.Never,
	}
}

func (g *group) inUse() bool {
	return g.receiver || g.root != 0 || g.deposed.root != 0 || g.traffic.count > 0
}

func (g *group) search(neighbor wire.NodeID) (int, bool) {
	return slices.BinarySearchFunc(g.entries, neighbor, func(e *entry, id wire.NodeID) int { return cmp.Compare(e.from, id) })
}

func (g *group) find(neighbor wire.NodeID) *entry {
	if at, found := g.search(neighbor); found {
		return g.entries[at]
	}
	return nil
}

// enter returns a neighbour's entry, new if need be, or nil if there is no room.
func (g *group) enter(neighbor wire.NodeID) *entry {
	at, found := g.search(neighbor)
	if !found {
		if g.entryCount >= entriesPerGroup*g.env.MaxGroups() && len(g.entries) >= entriesPerGroup {
			return nil
		}
		g.entries = slices.Insert(g.entries, at, &entry{from: neighbor})
		g.entryCount++
	}
	return g.entries[at]
}

// forget drops some entries, and reports whether there were any.
func (g *group) forget(gone func(*entry) bool) bool {
	before := len(g.entries)
	g.entries = slices.DeleteFunc(g.entries, gone)
	g.entryCount -= before - len(g.entries)
	return len(g.entries) < before
}

// attached reports whether the node is on the tree, if there is one.
func (g *group) attached() bool { return g.receiver || g.deaf || len(g.children) > 0 || g.lingering }

// feeds reports whether there are receivers by way of a parent.
func (g *group) feeds(parent *entry) bool {
	return parent != nil && (parent.has(isReceiver) || g.passesOn(parent))
}

// passesOn reports whether a parent relays what this node gives it.
func (g *group) passesOn(parent *entry) bool {
	return parent.has(feedsParent) || parent.childrenBesides(g.self) > 0
}

// update works out the node's place again after any change, and tells the
// neighbours what cannot wait for the next hello.
func (g *group) update(now time.Duration) {
	hadChildren, wasAttached := len(g.children) > 0, g.needSince != protocol.Never
	g.children = g.children[:0]
	for _, e := range g.entries {
		if e.has(isChild) && e.parent() == g.self && e.from != g.root {
			g.children = append(g.children, e.from)
		}
	}
	if hadChildren && len(g.children) == 0 {
		g.handoverUntil = max(g.handoverUntil, now+answerTime)
	}
	g.lingering = !protocol.Due(g.env, now, g.handoverUntil)
	if !g.attached() {
		if wasAttached && g.parent == 0 {
			g.cutOffNeed, g.cutOffUntil = g.needSince, now+g.config.RepairWindow
		}
		g.needSince = protocol.Never
	} else if !wasAttached {
		g.needSince = now
	}
	if g.root == 0 {
		return
	}
	if !g.eligible(g.find(g.parent)) || g.attached() != wasAttached || g.linkCost(now, g.parent)+g.slowness(g.parent) >= urgentCost {
		g.chooseParent(now)
	}
	g.tracePath()
	g.tellNews(now)
}

// review is the tree's part in a hello. Only then is a parent left for a better
// one, so neighbours seldom move at once.
func (g *group) review(now time.Duration) {
	if now-g.traffic.last > trafficLifetime {
		g.traffic = rhythm{}
	}
	if g.root == 0 {
		return
	}
	g.renew(now)
	g.reconsider(now)
	g.tracePath()
	g.tellNews(now)
	g.advertise(now)
}

// hasten cuts short what was planned under longer settings.
func (g *group) hasten(now time.Duration) {
	timers.Hasten(&g.settledAt, now+youngHellos*g.config.HelloInterval)
	timers.Hasten(&g.handoverUntil, now+g.config.HelloInterval/2)
	timers.Hasten(&g.carriedUntil, now+g.hold())
}

func (g *group) advanceTree(now time.Duration) {
	lapsed := g.forget(func(e *entry) bool { return protocol.Due(g.env, now, g.expiry(e)) })
	if g.expire(now) || lapsed || g.lingering {
		g.update(now)
	}
	g.watchParent(now)
	if g.root != 0 && protocol.Due(g.env, now, g.tellAt) {
		g.tellings.Take(now, advertGap, advertBurst)
		g.advertise(now)
	}
}
