package adaptive

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// fewestCalls without an answer make a parent count as gone.
const fewestCalls = 3

// call asks the parent to show that it counts this node among its children.
func (g *group) call(now time.Duration) {
	if g.calls == 0 {
		g.calledAt = now
	}
	g.calls++
	g.tell(now)
	g.callAt = max(now, g.tellAt) + g.patience(g.parent)
	g.env.Wake(g.callAt)
}

func (g *group) stopCalling() { g.calls, g.callAt = 0, protocol.Never }

func (g *group) heardParent(now time.Duration, parent *entry) {
	if !g.attached() || slices.Contains(parent.children, g.self) || len(parent.children) == maxListed {
		g.stopCalling()
	} else if g.callAt == protocol.Never {
		g.call(now)
	}
}

// heardPacket has watchParent run when the next one is overdue.
func (g *group) heardPacket(now time.Duration) {
	g.traffic.add(now)
	g.probed = false
	if g.parent != 0 && g.attached() {
		g.env.Wake(g.traffic.overdue(g.patience(g.parent)))
	}
}

// expectParent follows a packet sent toward the root. The parent is called unless it is heard within a time.
func (g *group) expectParent(now, within time.Duration) {
	if g.upwardAt == protocol.Never || g.heardSince(g.parent, g.upwardAt) {
		g.upwardAt, g.upwardWait = now, within
		g.env.Wake(now + within)
	}
}

// watchParent calls the parent when a steady stream stops or packets go to it in silence,
// and leaves one that does not answer.
func (g *group) watchParent(now time.Duration) {
	if g.parent == 0 {
		return
	}
	if g.calls == 0 && (g.streamStopped(now) || g.upwardInSilence(now)) {
		g.call(now)
	}
	switch {
	case !protocol.Due(g.env, now, g.callAt):
	case g.calls < g.callsDue():
		g.call(now)
	default:
		g.stopCalling()
		g.giveUpOn(now, g.parent)
	}
}

// streamStopped is true once for each silence in which the parent has not been heard either.
func (g *group) streamStopped(now time.Duration) bool {
	patience := g.patience(g.parent)
	if !g.attached() || g.probed || !protocol.Due(g.env, now, g.traffic.overdue(patience)) {
		return false
	}
	g.probed = true
	return !g.heardSince(g.parent, g.traffic.last+g.traffic.longestGap+patience)
}

func (g *group) upwardInSilence(now time.Duration) bool {
	sentAt := g.upwardAt
	if sentAt == protocol.Never || !protocol.Due(g.env, now, sentAt+g.upwardWait) {
		return false
	}
	g.upwardAt = protocol.Never
	return !g.heardSince(g.parent, sentAt)
}

// callsDue doubles for each sign that the silence may be chance.
func (g *group) callsDue() int {
	calls := fewestCalls
	if g.heardSince(g.parent, g.calledAt) {
		calls *= 2
	}
	if g.lossy(g.parent) || g.crowded(g.parent) {
		calls *= 2
	}
	return calls
}

func (r *router) heardSince(neighbor wire.NodeID, since time.Duration) bool {
	link := r.env.Link(neighbor)
	return link != nil && link.LastHeard > since
}

func (g *group) giveUpOn(now time.Duration, parent wire.NodeID) {
	if link := g.env.Link(parent); link != nil {
		link.NoAnswer(now)
	}
	g.chooseParent(now)
	g.update(now)
}
