package node

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// activeShare is the most of a channel that the hellos of a node and its neighbours may take.
	activeShare = 0.04
	// idleShare is what they take where nothing changes and no data flows. It is so small
	// because a channel is shared with many more nodes than can be heard.
	idleShare = 0.002
	// idleIntervals bounds the pause of an idle node, in its protocol's intervals.
	idleIntervals = 16
)

// pace spaces the hellos of a protocol.Pacer. The interval is as short as activeShare allows
// while anything happens, and otherwise the time for which nothing has, so it doubles as in Trickle
// (RFC 6206). On a fast or sparse channel both ends are the protocol's own interval.
type pace struct {
	// interval is what the latest hello promised, or zero for the protocol's own.
	interval time.Duration
	sentAt   time.Duration
	// activeAt is when a link last changed or data last passed.
	activeAt   time.Duration
	dataFrames uint64
}

// leavesHelloOut ticks the protocol, and decides on the hello that is due.
func (n *Node) leavesHelloOut() bool {
	if n.protocol.pacer == nil {
		return false
	}
	needed := n.protocol.pacer.Tick(n.now)
	p, tick := &n.pace, n.hello.interval

	shortest, longest := n.paceBounds()
	n.noteActivity(longest)
	interval := min(max((n.now-p.activeAt).Truncate(tick), shortest), longest)
	if slices.ContainsFunc(n.links.Links(), (*linkmon.Link).Measuring) {
		interval = shortest
	}

	// A hello waits only if the next tick is still in time.
	if !needed && !n.hello.hurried && n.now+tick <= p.sentAt+min(p.interval, interval) {
		return true
	}
	p.sentAt, p.interval = n.now, interval
	if interval == tick {
		p.interval = 0
	}
	return false
}

// noteActivity takes for a change, too, a signal that would fail within so long a pause.
func (n *Node) noteActivity(pause time.Duration) {
	fading := slices.ContainsFunc(n.links.Links(), func(link *linkmon.Link) bool {
		margin, known := link.Margin(pause)
		return known && margin < 0
	})
	dataFrames := n.stats.DataIn.Frames + n.stats.DataOut.Frames
	if n.links.TakeChanged() || fading || dataFrames != n.pace.dataFrames {
		n.pace.activeAt = n.now
	}
	n.pace.dataFrames = dataFrames
}

// paceBounds gives the intervals of an active and of an idle node, in whole ticks.
func (n *Node) paceBounds() (shortest, longest time.Duration) {
	tick := n.hello.interval
	var round time.Duration // the airtime of one hello from each node on the slowest channel
	for _, r := range n.radios {
		nodes := 1
		for _, link := range n.links.Links() {
			if link.Greeted() && !link.Features.Has(wire.FeaturePacing) {
				return tick, tick // That neighbour would take a pause for a broken link.
			}
			if link.Radio == r.index {
				nodes++
			}
		}
		size := udpOverhead + wire.ControlSize + r.helloSize + n.guard.Overhead()
		round = max(round, time.Duration(nodes)*r.channel.CautiousBroadcastTime(size))
	}
	atShare := func(share float64) time.Duration { return time.Duration(float64(round) / share).Truncate(tick) }
	shortest = max(tick, atShare(activeShare))
	return shortest, max(shortest, min(atShare(idleShare), idleIntervals*tick))
}
