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
	if slices.Contains(parent.children, g.self) || len(parent.children) == maxListed {
		g.stopCalling()
	} else if g.callAt == protocol.Never {
		g.call(now)
	}
}

// heardPacket has watchParent run when the next one is overdue.
func (g *group) heardPacket(now time.Duration) {
	g.traffic.add(now)
	if g.probed = false; g.parent != 0 && g.attached() {
		g.env.Wake(g.traffic.overdue(g.patience(g.parent)))
	}
}

// watchParent calls the parent when a steady stream stops, and leaves one that does not answer.
func (g *group) watchParent(now time.Duration) {
	if g.parent == 0 || !g.attached() {
		return
	}
	if !g.probed && g.calls == 0 && protocol.Due(g.env, now, g.traffic.overdue(g.patience(g.parent))) {
		if g.probed = true; !g.heardSince(g.parent, g.traffic.last+g.traffic.longestGap+g.patience(g.parent)) {
			g.call(now)
		}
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
