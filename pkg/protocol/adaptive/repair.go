package adaptive

import (
	"math/bits"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/window"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// askDelay gives a packet that was only overtaken the time to come.
	askDelay     = 10 * time.Millisecond
	usualTries   = 4
	requestGap   = 20 * time.Millisecond
	requestBurst = 15 * requestGap
)

// flow returns a flow's state as it stands now, or nil.
func (g *group) flow(now time.Duration, id flowID) *flow {
	f := g.flows[id]
	if f != nil {
		f.age(now, g.config.RepairWindow)
	}
	return f
}

func newFlow(now time.Duration, o offer) flow {
	return flow{
		flowID: o.flowID, have: window.Recent{Latest: o.latest - historyBits - 1},
		lastAt: timers.LongAgo, sentAt: timers.LongAgo, agedAt: now, askAt: protocol.Never, remindAt: protocol.Never,
	}
}

// open returns the state of an offer's flow, or nil if there is no room or no repair.
func (g *group) open(now time.Duration, o offer) *flow {
	if g.config.RepairWindow == 0 {
		return nil
	}
	f := g.flow(now, o.flowID)
	if f == nil && g.flowCount < flowsPerGroup*g.env.MaxGroups() {
		f = new(newFlow(now, o))
		g.flows[o.flowID], g.flowOrder = f, append(g.flowOrder, f)
		g.flowCount++
	}
	return f
}

// record notes any copy of a packet, and what its sender says it holds.
func (g *group) record(now time.Duration, packet *protocol.Packet) *flow {
	o := offer{flowID{packet.Origin, packet.Boot}, packet.Sequence, packet.Note}
	f := g.open(now, o)
	if f == nil {
		return nil
	}
	if packet.First && f.have.Latest-o.latest >= window.RecentSize && wire.After(f.have.Latest, o.latest) && now-f.lastAt > g.config.RepairWindow {
		// The latest was a damaged sequence, behind which no gap would show.
		*f = newFlow(now, o)
	}
	known := f.have.Mask != 0
	passed := g.learn(now, f, o)
	f.have.Add(o.latest)
	if packet.First && o.latest == f.have.Latest {
		f.from, f.size = packet.From, packet.Size
	}
	if f.missing() != 0 && !packet.Local() {
		// A note reaches back only so far, so nobody will offer the packets that slip past it.
		guess := passed << (historyBits + 1)
		if !g.lossy(packet.From) {
			guess &= passed
		}
		if known && now-g.switchedAt < g.config.RepairWindow {
			guess |= passed // A new parent may have to ask its own.
		}
		g.seek(now, f, packet.From, f.align(o.held(), o.latest)|guess, askDelay)
	}
	return f
}

// learn moves a flow on to an offer, and returns the packets that are news.
func (g *group) learn(now time.Duration, f *flow, o offer) uint64 {
	passed := f.slide(o.latest)
	if passed == 0 {
		return 0
	}
	f.backbone = o.note&viaBackbone != 0
	// What went by before the node came to need the group is not its to ask for.
	needed := g.needSince <= max(f.lastAt, now-g.config.RepairWindow)
	if g.isRoot() && !g.receiver && len(g.children) < 2 {
		needed = false // Another's packet can only have come from its one branch.
	}
	if f.origin != g.self && (needed || g.overBackboneStill(now, f) && g.inBackbone()) {
		f.want |= passed
	}
	f.lastAt, f.gap = now, (now-f.lastAt)/time.Duration(bits.OnesCount64(passed))
	return passed
}

// overBackboneStill reports whether the backbone is to repair a flow, for want of a tree.
func (g *group) overBackboneStill(now time.Duration, f *flow) bool {
	return f.backbone && (g.root == 0 || now < g.settledAt)
}

// seek plans to ask a neighbour for those of some packets that are missing.
func (g *group) seek(now time.Duration, f *flow, holder wire.NodeID, packets uint64, delay time.Duration) {
	if packets &= f.missing(); packets == 0 || holder == 0 {
		return
	}
	if f.asked&f.missing() == 0 {
		f.holder, f.askAt = holder, g.plan(now+delay+protocol.Jitter(g.env.Rand(), delay))
	} else if f.tries > 0 || g.linkCost(now, holder) < g.linkCost(now, f.holder) {
		f.holder = holder
	}
	f.asked, f.tries = f.asked|packets, 0
}

// plan has advanceRepair run at a time, which it returns.
func (g *group) plan(at time.Duration) time.Duration {
	g.repairAt = min(g.repairAt, at)
	g.env.Wake(at)
	return at
}

func (g *group) ask(now time.Duration, f *flow) {
	if f.asked &= f.missing(); f.asked == 0 || f.tries >= g.triesAt(f.holder) || g.congested(f.holder) {
		f.asked, f.askAt = 0, protocol.Never
		return
	}
	if g.requests.Take(now, requestGap, requestBurst) {
		q := request{g.addr, f.holder, f.flowID, f.have.Latest, f.asked}
		g.broadcast(typeRequest, q.append(g.body[:0]))
	}
	f.tries++
	f.askAt = g.plan(now + g.patience(f.holder))
}

func (r *router) triesAt(holder wire.NodeID) int {
	if r.lossy(holder) {
		return 2 * usualTries
	}
	return usualTries
}

// advanceRepair sends the requests and reminders that are due.
func (g *group) advanceRepair(now time.Duration) {
	if !protocol.Due(g.env, now, g.repairAt) {
		return
	}
	g.repairAt = protocol.Never
	for _, f := range g.flowOrder {
		if min(f.askAt, f.remindAt) <= now {
			f.age(now, g.config.RepairWindow)
		}
		if f.askAt <= now && (g.crowded(f.holder) || g.leisurely(f) && g.root != 0 && !g.lossy(f.holder)) {
			f.askAt = protocol.Never // The next hello takes it along.
		} else if f.askAt <= now {
			g.ask(now, f)
		}
		if f.remindAt <= now {
			g.remind(now, f)
		}
		g.plan(min(f.askAt, f.remindAt))
	}
}

// reviewFlows is repair's part in a hello.
func (g *group) reviewFlows(now time.Duration) {
	g.flowOrder = slices.DeleteFunc(g.flowOrder, func(f *flow) bool {
		if now-f.lastAt > flowLifetime {
			delete(g.flows, f.flowID)
			g.flowCount--
			return true
		}
		if f.age(now, g.config.RepairWindow); f.asked != 0 && f.askAt == protocol.Never {
			g.ask(now, f)
		}
		return false
	})
	g.summarize(now)
}
