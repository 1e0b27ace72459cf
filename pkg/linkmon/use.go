package linkmon

import (
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// A queue of standingFrames, at standingSurveys in a row, shows a channel that is full.
	standingFrames  = 2
	standingSurveys = 3
	// drainLifetime is how long the rate at which a full queue drained stands for a wire's.
	drainLifetime = time.Minute
	// mostTries is 802.11's limit for a unicast.
	mostTries = 7
)

// tally counts frames since the last update.
type tally struct{ frames, bytes int }

func (t *tally) add(bytes int) { t.frames, t.bytes = t.frames+1, t.bytes+bytes }

func (c *Channel) timeOf(t tally, mbps float64, acknowledged bool) float64 {
	if t.frames == 0 {
		return 0
	}
	return float64(t.frames) * c.onAir(t.bytes/t.frames, mbps, acknowledged).Seconds()
}

// linkUse is how much of the channel a link takes.
type linkUse struct {
	broadcastsIn, unicastsIn, unicastsOut tally
	lastSize                              int
	// announced is the share of the time in which the neighbour says that it transmits.
	announced   float64
	announcedAt time.Duration
}

// drain is the rate at which a wire emptied its queue when that was last full.
type drain struct {
	mbps float64
	at   time.Duration
}

// CountHeard counts a frame that came over a link. For a control packet it comes before HeardHello.
func (l *Link) CountHeard(bytes int, unicast bool) {
	l.use.lastSize = bytes
	if unicast {
		l.use.unicastsIn.add(bytes)
	} else {
		l.use.broadcastsIn.add(bytes)
	}
}

// CountSent counts a frame that a radio is given.
func (m *Monitor) CountSent(c *Channel, to wire.MAC, bytes int) {
	c.Sent(bytes)
	if to == wire.BroadcastMAC() {
		c.broadcastsOut.add(bytes)
	} else if link := m.byAddress[addressOf(c.index, to)]; link != nil {
		link.use.unicastsOut.add(bytes)
	}
}

// Update folds what has happened since the last call into each channel's load and rates.
// Call it about once a second.
func (m *Monitor) Update(now time.Duration) {
	for _, c := range m.channels {
		if now > c.since {
			m.updateChannel(now, c)
			m.judgeDeafness(now, c)
		}
	}
}

// updateChannel adds up the time in which this node and each neighbour transmit. A unicast
// between two others cannot be overheard, so each node announces its own share.
func (m *Monitor) updateChannel(now time.Duration, c *Channel) {
	elapsed := (now - c.since).Seconds()
	broadcasts := c.timeOf(c.broadcastsOut, c.BroadcastMbps, false) / elapsed
	own, others := broadcasts, 0.0
	for _, link := range m.links {
		if link.channel != c {
			continue
		}
		use, unicastMbps := &link.use, link.UnicastRate().Mbps
		tries := min(1/(1-link.outbound.loss), mostTries)
		own += max(tries*c.timeOf(use.unicastsOut, unicastMbps, true)/elapsed, link.station.share)

		heard := c.timeOf(use.broadcastsIn, c.BroadcastMbps, false) / elapsed
		broadcasts += heard
		heard += c.timeOf(use.unicastsIn, unicastMbps, true) / elapsed
		others += max(heard, link.announcedShare(now))
		use.broadcastsIn, use.unicastsIn, use.unicastsOut = tally{}, tally{}, tally{}
	}
	c.broadcastsOut = tally{}
	if c.radio.Wired {
		// Each end of a wire has a direction to itself.
		broadcasts, others = own, 0
	}
	c.ownShare = min(own, 1)

	busy := own + others
	if c.watchQueue(now) {
		busy = 1
	}
	c.checkRate(now, broadcasts)
	c.chooseRates(&m.config)
	c.fold(now, busy)
}

// announcedShare lapses soon, since a neighbour that sends much also sends frequent hellos.
func (l *Link) announcedShare(now time.Duration) float64 {
	if now-l.use.announcedAt > l.config.NeighborTimeout {
		return 0
	}
	return l.use.announced
}

// watchQueue reports whether the channel is full. A full wire shows its true rate.
func (c *Channel) watchQueue(now time.Duration) (full bool) {
	sentBytes := c.survey.SentBytes - c.sentBytes
	c.sentBytes = c.survey.SentBytes
	c.standing++
	if c.survey.Queued < standingFrames {
		c.standing = 0
	}
	full = c.standing >= standingSurveys
	// On a radio this would be only the node's part of the channel.
	if full && c.radio.Wired && sentBytes > 0 {
		c.drained = drain{mbps: mbpsOf(float64(sentBytes), now-c.since), at: now}
	} else if now-c.drained.at > drainLifetime {
		c.drained = drain{}
	}
	return full
}

// checkRate replaces an assumed rate once frames wait. It doubts a rate at which the broadcasts would have taken more than all the time,
// again and again with no queue. A single burst may simply have been dropped.
func (c *Channel) checkRate(now time.Duration, share float64) {
	const beyondError = 1.2
	c.overloaded++
	if c.standing > 0 || share <= beyondError {
		c.overloaded = 0
	}
	m := &c.meter
	switch {
	case c.standing > 0 && c.broadcastSource == Assumed && m.leastMbps > 0:
		// A queue drowns the measurement, and may be there because the radio is slow.
		m.mbps, m.atLeast = min(m.leastMbps, assumedBroadcastMbps), true
	case c.overloaded < standingSurveys:
	case c.drained.mbps > 0:
		c.drained = drain{}
	case c.broadcastSource == Assumed, c.broadcastSource == Estimated && m.atLeast:
		m.mbps, m.atLeast = share*c.BroadcastMbps, true
	default:
		// The frames may be dropped beyond an Ethernet port, so only a new measurement can tell.
		m.nextRound = min(m.nextRound, now+shortestPause)
	}
}
