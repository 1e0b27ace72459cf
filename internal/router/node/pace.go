package node

import (
	"time"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// activeShare is the most of a channel that the hellos of a node and its neighbours may take.
	activeShare = 0.04
	// idleShare is what one node's take where nothing changes and no data flows.
	idleShare = 0.00075
	// longestPause is the most between packets for which a node stays active.
	longestPause = 30 * time.Second
)

// pace spaces one radio's hellos by the airtime that they take, under a protocol.Pacer. On a
// fast or sparse channel the interval is the pause that the protocol calls harmless.
type pace struct {
	// interval is what the latest hello promised, or zero for the tick.
	interval time.Duration
	sentAt   time.Duration
	// due says that a hello leaves at this tick.
	due bool
	// changed says that a link has come or gone since the latest hello.
	changed bool
	size    int // of the latest, without padding
}

// activity is whether data has lately passed the node.
type activity struct {
	dataFrames    uint64
	lastAt, until time.Duration
}

// note keeps a node active for twice the pause before a packet, in which the next is likely.
func (a *activity) note(now, tick time.Duration, dataFrames uint64) {
	if dataFrames == a.dataFrames {
		return
	}
	pause := now - a.lastAt
	if a.dataFrames == 0 || pause > longestPause {
		pause = tick
	}
	*a = activity{dataFrames: dataFrames, lastAt: now, until: max(a.until, now+2*pause)}
}

func (n *Node) active() bool { return n.now < n.activity.until }

// wantsHellos reports whether data depends on fresh news of the neighbours.
func (n *Node) wantsHellos() bool { return n.active() && n.hello.harmlessPause <= n.hello.interval }

// paceHellos ticks the protocol, and decides on which radios the hello that is due leaves.
// It reports whether there is any.
func (n *Node) paceHellos() (leaves bool) {
	if n.protocol.pacer == nil {
		for _, r := range n.radios {
			r.pace.due = true
		}
		return true
	}
	n.hello.harmlessPause = n.protocol.pacer.Tick(n.now)
	needed := n.hello.harmlessPause == 0 || n.hello.hurried
	n.activity.note(n.now, n.hello.interval, n.stats.DataIn.Frames+n.stats.DataOut.Frames)
	changed := n.links.TakeChanged()
	for _, r := range n.radios {
		r.pace.changed = r.pace.changed || changed
		n.paceRadio(r, needed)
		leaves = leaves || r.pace.due
	}
	return leaves
}

func (n *Node) paceRadio(r *radio, needed bool) {
	p, tick := &r.pace, n.hello.interval
	shortest, interval := n.helloIntervals(r)
	// A hello waits only if the next tick is still in time.
	p.due = needed || n.now+tick > p.sentAt+min(p.interval, interval)
	if !p.due {
		return
	}
	// It at most doubles, as in Trickle (RFC 6206), so that a neighbour may miss a hello.
	p.interval = min(interval, max(2*p.interval, 2*tick, shortest))
	p.sentAt, p.changed = n.now, false
	if n.wantsHellos() {
		n.links.ExpectHellos(n.now, r.index, p.interval)
	}
	if p.interval == tick {
		p.interval = 0
	}
}

// helloIntervals gives the shortest interval that a radio's channel allows, and the one that is called for now.
func (n *Node) helloIntervals(r *radio) (shortest, wanted time.Duration) {
	tick := n.hello.interval
	if n.countLinks(r, needsEveryHello) > 0 {
		return tick, tick
	}
	intervalFor := func(airtime time.Duration, share float64) time.Duration {
		return max(tick, min(time.Duration(float64(airtime)/share), linkmon.LongestHelloInterval).Truncate(tick))
	}
	own := r.channel.CautiousBroadcastTime(udpOverhead + wire.ControlSize + r.pace.size + n.guard.Overhead())
	nodes := 1 + n.countLinks(r, func(*linkmon.Link) bool { return true })
	shortest = intervalFor(time.Duration(nodes)*own, activeShare)
	idle := intervalFor(own, idleShare)

	switch {
	// A measurement counts this node's hellos, and the neighbours pad theirs until it ends.
	case r.channel.Measuring(), n.countLinks(r, (*linkmon.Link).NeedsHellos) > 0:
		return shortest, shortest
	case n.active():
		return shortest, max(shortest, n.hello.harmlessPause)
	case r.pace.changed, n.countLinks(r, failsWithin(idle)) > 0:
		idle = intervalFor(own, 2*idleShare)
	}
	return shortest, max(shortest, idle, n.hello.harmlessPause)
}

func (n *Node) countLinks(r *radio, meets func(*linkmon.Link) bool) (count int) {
	for _, link := range n.links.Links() {
		if link.Radio == r.index && meets(link) {
			count++
		}
	}
	return count
}

// needsEveryHello is true of a neighbour of the first release, which takes a pause for a broken link.
func needsEveryHello(link *linkmon.Link) bool {
	return link.Greeted() && !link.Features.Has(wire.FeaturePacing)
}

func failsWithin(d time.Duration) func(*linkmon.Link) bool {
	return func(link *linkmon.Link) bool {
		margin, known := link.Margin(d)
		return known && margin < 0
	}
}
