package adaptive

import (
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/mcastd/mcastd/internal/base/events"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

// group is a node's place in one group's tree. Every event ends in update, which works that
// place out again from the neighbours' adverts.
type group struct {
	r        *router
	addr     netip.Addr
	receiver bool
	alarm    *events.Alarm

	traffic    traffic
	election   election
	neighbors  neighbors
	uplink     uplink
	branch     branch
	advertiser advertiser
}

// branch is what hangs from the node.
type branch struct {
	children []wire.NodeID
	// formsSlowly says that the root came while adverts might be lost, and have to wait for the next hello.
	formsSlowly bool
	// onTreeSince is when the node came to need the group's packets, or Never.
	onTreeSince time.Duration
	// An orphan that has lost its children expects them back. Until cutOffUntil it
	// goes on needing the packets, as it has since cutOffSince.
	cutOffSince, cutOffUntil time.Duration
	// carriedAt is when it last passed a packet toward the root with no children of its own.
	carriedAt time.Duration
}

func (r *router) newGroup(addr netip.Addr) *group {
	g := &group{
		r: r, addr: addr,
		neighbors:  neighbors{budget: &r.budget},
		branch:     branch{onTreeSince: protocol.Never, carriedAt: timers.LongAgo},
		advertiser: advertiser{dueAt: protocol.Never},
	}
	g.uplink.becomeOrphan()
	g.alarm = events.NewAlarm(&r.alarms, func(time.Duration) { g.advance(r.advancedAt) })
	return g
}

func (g *group) isRoot() bool      { return g.election.root == g.r.self }
func (g *group) onTree() bool      { return g.branch.onTreeSince != protocol.Never }
func (g *group) hasChildren() bool { return len(g.branch.children) > 0 }

// parent is nil for an orphan and for the root.
func (g *group) parent() *neighbor { return g.neighbors.find(g.uplink.parent) }

func (g *group) choice() choice { return choice{g.r.self, &g.r.links, &g.neighbors} }

func (g *group) inUse() bool {
	return g.receiver || g.election.root != 0 || g.election.deposed.root != 0 || g.traffic.count > 0
}

// steady reports whether the group can do with slow hellos. Packets on the backbone cannot,
// since only hellos show that it has broken. A tree has probes for that.
func (g *group) steady(now time.Duration) bool {
	if g.election.root == 0 {
		return g.traffic.count == 0
	}
	hasWay := g.isRoot() || g.uplink.state != orphan
	return hasWay && now-g.election.adoptedAt >= g.r.links.holdTime() && !g.wantsRounds()
}

// heardPacket makes a sender the root once a tree would pay, and watches for the stream to stop.
func (g *group) heardPacket(now time.Duration, packet *protocol.Packet) {
	g.traffic.add(now, packet.Size)
	if packet.Local() && !packet.Flooded && g.election.root == 0 && g.traffic.fullRate(now) >= g.r.config.TreeRate {
		g.election.claim(now, g.r.self, uint16(g.r.env.FirstSequence()))
		g.changeRoot()
		g.update(now)
	}
	if overdueAt := g.traffic.overdueAt(); overdueAt != protocol.Never && g.onTree() && g.uplink.state != orphan {
		g.uplink.streamDueAt = overdueAt + g.r.links.rto(g.uplink.parent)
		g.setAlarm()
	}
}

func (g *group) receiveAdvert(now time.Duration, from wire.NodeID, a *advert) error {
	switch g.election.hear(now, g.r.links.interval.InForce(), a.root, a.round) {
	case worseRoot:
		g.neighbors.forget(func(n *neighbor) bool { return n.id == from })
		g.update(now)
		return nil
	case betterRoot:
		g.changeRoot()
	case sameRoot:
	}
	if err := g.neighbors.store(now, from, a); err != nil {
		return err
	}
	if from == g.uplink.parent {
		g.heardParent(now, a)
	}
	if a.has(wantsAnswer) && a.parent() == g.r.self {
		g.advertiser.plan(now)
	}
	g.update(now)
	return nil
}

// changeRoot drops all that belonged to the last root's tree.
func (g *group) changeRoot() {
	g.neighbors.forget(func(*neighbor) bool { return true })
	g.setParent(0, "the root has changed")
	g.branch.formsSlowly = g.r.backbone.young() || slices.ContainsFunc(g.r.links.all(), lossy)
	g.advertiser.sent.root, g.advertiser.cutAt = 0, 0
}

// tick is the periodic work. Only now is a parent that works left for a cheaper one, so that neighbours seldom move at once.
func (g *group) tick(now time.Duration, moving bool) {
	g.traffic.expire(now)
	// A tree stands at a lower rate than builds it, or it would come and go.
	if g.isRoot() && g.traffic.fullRate(now) >= g.r.config.TreeRate/3 {
		g.election.countRound(now)
	}
	if g.election.expire(now, g.r.links.interval.InForce()) {
		g.changeRoot()
	}
	g.neighbors.forget(func(n *neighbor) bool { return now-n.heardAt >= g.r.links.advertLifetime(n.id) })
	g.update(now)
	if g.election.root == 0 {
		return
	}
	g.chooseParent(now, "another parent is cheaper")
	g.update(now)
	if g.advertIsStale(now) || moving || !g.steady(now) {
		g.advertise(now)
	}
}

// advance runs the timers that are due.
func (g *group) advance(now time.Duration) {
	g.watchParent(now)
	g.update(now)
	if now >= g.advertiser.dueAt {
		g.advertiser.spend(now)
		g.advertise(now)
	}
	g.setAlarm()
}

// update works out the node's place after any change, and plans an advert of what cannot wait.
func (g *group) update(now time.Duration) {
	g.branch.children = g.neighbors.appendChildren(g.branch.children[:0], g.r.self)
	needsPackets := g.receiver || g.r.links.deaf || g.hasChildren()
	switch {
	case !needsPackets && g.onTree() && g.uplink.state == orphan:
		g.branch.cutOffSince, g.branch.cutOffUntil = g.branch.onTreeSince, now+g.r.config.RepairWindow
		g.branch.onTreeSince = protocol.Never
	case !needsPackets:
		g.branch.onTreeSince = protocol.Never
	case !g.onTree():
		g.branch.onTreeSince = now
	}
	if g.election.root == 0 {
		g.advertiser.dueAt = protocol.Never
		return
	}
	g.checkParent(now)
	g.followTree(now)
	if g.hasNews() {
		g.advertiser.plan(now)
	}
	g.setAlarm()
}

func (g *group) setAlarm() {
	deadline := min(g.uplink.deadline(), g.advertiser.dueAt)
	if deadline != protocol.Never {
		g.alarm.SetBy(deadline)
		g.r.env.Wake(deadline)
	}
}

func (g *group) describe(now time.Duration) protocol.GroupState {
	state := protocol.GroupState{
		Role: "outside", Core: g.election.root, Parent: g.uplink.parent,
		Relay:  g.hasChildren() || now-g.branch.carriedAt < g.r.links.holdTime(),
		Detail: map[string]string{"children": strconv.Itoa(len(g.branch.children))},
	}
	switch {
	case g.isRoot():
		state.Role = "root"
	case g.hasChildren():
		state.Role = "relay"
	case g.receiver:
		state.Role = "leaf"
	}
	if parent := g.parent(); parent != nil {
		state.Detail["depth"] = strconv.Itoa(parent.depth() + 1)
	}
	return state
}
