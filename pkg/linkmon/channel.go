package linkmon

import (
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Load is how crowded a radio's channel has been over the last few seconds.
type Load struct {
	// Busy is the share of the time in which the channel was in use, from 0 to 1.
	Busy float64
	// Surveyed says that the radio measured Busy. Otherwise it is the time in which
	// this node and its neighbours transmit, which leaves out other networks.
	Surveyed bool
	// SendRate is the frames a second that this node gave the radio.
	SendRate float64
	// FrameTime is the mean airtime of the frames sent and heard.
	FrameTime time.Duration
	// Queued is how many frames wait for the radio, if the host knows.
	Queued float64
	// Jitter is how much the delay of the neighbours' hellos varies, as in RFC 3550, section 6.4.1.
	// On a contended channel that is about how long a frame waits for it.
	Jitter time.Duration
}

// Survey is what a host can tell of a radio.
type Survey struct {
	// Active and Busy are running totals: the time on the channel, and the part of
	// it in which the channel was in use. They stay zero if the driver keeps none.
	Active, Busy time.Duration
	// Queued is how many frames wait now.
	Queued float64
	// SentBytes is a running total of what has left the queue, if the host knows.
	SentBytes uint64
}

// Radio is what a host knows of an interface.
type Radio struct {
	MAC wire.MAC
	// Wired says that it is not Wi-Fi: a frame is not acknowledged, and waits for no other node's.
	Wired bool
	// The rate of broadcasts and the fastest of unicast are zero unless the driver reports them.
	BroadcastMbps, UnicastMbps float64
}

// surveyLifetime is how many updates a survey's share stands for.
const surveyLifetime = 3

// Channel measures the Load and the rates of one radio.
type Channel struct {
	// The rate of broadcasts, and the fastest of unicast, turn bytes into airtime.
	BroadcastMbps, UnicastMbps float64

	index             int
	radio             Radio
	broadcastSource   Source
	unicastConfigured bool
	meter             meter
	drained           drain

	equalSignals int

	// heardBy has said, with effect until heardUntil, that it hears this radio and is not heard by it.
	heardBy    wire.NodeID
	heardUntil time.Duration
	deaf       bool

	// ownInterval is the one that this node's latest hello announced.
	ownInterval time.Duration

	broadcastsOut tally
	ownShare      float64 // of the time, in which this node transmits
	standing      int     // surveys in a row that found a queue
	overloaded    int     // updates in a row in which it carried more than its rate allows
	sentBytes     uint64  // as of the last update

	load                Load
	since               time.Duration
	frames, bytes, sent int
	survey              Survey
	surveyedBusy        float64
	surveyLeft          int
}

// Heard counts a frame from a neighbour.
func (c *Channel) Heard(bytes int) { c.frames, c.bytes = c.frames+1, c.bytes+bytes }

// Sent counts a frame of this node's.
func (c *Channel) Sent(bytes int) {
	c.Heard(bytes)
	c.sent++
}

// addDelayChange takes the difference between the delays of two hellos of one neighbour.
func (c *Channel) addDelayChange(change time.Duration) {
	// One stalled process, or one damaged timestamp, must not count for long.
	const samples, largest = 4, 100 * time.Millisecond
	c.load.Jitter += (min(change.Abs(), largest) - c.load.Jitter) / samples
}

// Survey takes a host's reading.
func (c *Channel) Survey(s Survey) {
	// Totals that go back belong to a driver that has started again.
	if active, busy := s.Active-c.survey.Active, s.Busy-c.survey.Busy; c.survey.Active > 0 && active > 0 && busy >= 0 {
		c.surveyedBusy, c.surveyLeft = float64(busy)/float64(active), surveyLifetime
	}
	c.survey = s
}

// Update folds in what has happened since the last call, and takes every frame for a
// broadcast. It is for a Channel that no Monitor keeps. Call it about once a second.
//
// Deprecated: Monitor.Update knows the rate of each link.
func (c *Channel) Update(now time.Duration) {
	if now > c.since {
		c.fold(now, c.timeOf(tally{c.frames, c.bytes}, c.BroadcastMbps, false)/(now-c.since).Seconds())
	}
}

// fold ends an interval. The estimate of its busy share counts if there is no survey.
func (c *Channel) fold(now time.Duration, busy float64) {
	if c.frames > 0 {
		c.load.FrameTime = c.onAir(c.bytes/c.frames, c.BroadcastMbps, false)
	}
	c.load.Surveyed = c.surveyLeft > 0
	if c.load.Surveyed {
		busy = c.surveyedBusy
		c.surveyLeft--
	}
	c.load.Busy = (c.load.Busy + min(busy, 1)) / 2
	c.load.SendRate = (c.load.SendRate + float64(c.sent)/(now-c.since).Seconds()) / 2
	c.load.Queued = (c.load.Queued + c.survey.Queued) / 2
	c.since, c.frames, c.bytes, c.sent = now, 0, 0, 0
}

// Load is as of the last Update.
func (c *Channel) Load() Load { return c.load }
