package linkmon

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Reading is what a radio says of one station.
type Reading struct {
	MAC wire.MAC
	// SignalDBm is zero if the driver has measured none.
	SignalDBm float64
	// Inactive is the age of the reading. Linux lists a station for a minute
	// after it has gone.
	Inactive time.Duration
	// UnicastMbps is the rate that the radio now uses toward the station, or zero.
	UnicastMbps float64
	// These are running totals of all unicast to the station, the router's or not.
	// They stay zero if the driver keeps none.
	SentFrames, SentBytes, Retries uint64
}

const (
	// Rate control has found a link's rate after trainingReadings in each of which
	// it had trainingFrames to try rates with. What it found holds for trainingLifetime.
	trainingReadings = 3
	trainingFrames   = 5
	trainingLifetime = time.Minute
	// sharedEvidence is how many times running all the readings must agree for a
	// radio's signals to count as one. Real ones differ by a decibel now and then.
	sharedEvidence = 8
)

// station is what the driver says of unicast to a neighbour.
type station struct {
	mbps   float64
	totals Reading
	readAt time.Duration
	// share is the part of the time between the last two readings that unicast took.
	share float64

	training  int
	trainedAt time.Duration
}

// trained takes a driver that counts no frames at its word.
func (s *station) trained() bool { return s.training >= trainingReadings || s.totals == Reading{} }

func (s *station) read(now time.Duration, reading *Reading, c *Channel) {
	before, elapsed := s.totals, now-s.readAt
	s.mbps, s.readAt, s.share = reading.UnicastMbps, now, 0
	s.totals = Reading{SentFrames: reading.SentFrames, SentBytes: reading.SentBytes, Retries: reading.Retries}
	if now-s.trainedAt > trainingLifetime {
		s.training = 0
	}
	// Totals that go back belong to a station that the driver has forgotten and met again.
	restarted := reading.SentFrames < before.SentFrames || reading.SentBytes < before.SentBytes || reading.Retries < before.Retries
	frames := reading.SentFrames - before.SentFrames
	if before.SentFrames == 0 || restarted || frames == 0 || elapsed <= 0 || s.mbps <= 0 {
		return
	}
	if frames >= trainingFrames {
		s.training, s.trainedAt = min(s.training+1, trainingReadings), now
	}
	meanSize := int((reading.SentBytes - before.SentBytes) / frames)
	tries := frames + reading.Retries - before.Retries
	// A radio faster than 802.11a/g sends many frames behind one preamble.
	each := c.onAir(meanSize, s.mbps, true)
	if s.mbps > assumedUnicastMbps {
		each = timeFor(meanSize+macBytes, s.mbps)
	}
	s.share = float64(tries) * each.Seconds() / elapsed.Seconds()
}

// Observe takes a radio's readings. Stations that are not neighbours are ignored.
func (m *Monitor) Observe(now time.Duration, radio int, readings []Reading) {
	c := m.Channel(radio)
	c.compareSignals(readings)
	for i := range readings {
		reading := &readings[i]
		link := m.byAddress[addressOf(radio, reading.MAC)]
		if link == nil || reading.Inactive >= link.timeout() {
			continue
		}
		link.station.read(now, reading, c)
		if reading.SignalDBm != 0 {
			link.addSignal(now, reading.SignalDBm, m.stableDBm)
		}
	}
}

// compareSignals finds out a driver that gives one signal for all neighbours, as brcmfmac does.
func (c *Channel) compareSignals(readings []Reading) {
	switch {
	case len(readings) < 2:
	case slices.ContainsFunc(readings, func(r Reading) bool { return r.SignalDBm != readings[0].SignalDBm }):
		c.equalSignals = 0
	default:
		c.equalSignals = min(c.equalSignals+1, sharedEvidence)
	}
}

// SharesSignal reports whether the radio gives one signal for all neighbours, which is no reading.
func (c *Channel) SharesSignal() bool { return c.equalSignals >= sharedEvidence }
