package linkmon

import (
	"math"
	"slices"
	"time"
)

const (
	// meterSamples is how many round trips the meter keeps.
	meterSamples = 48
	// roundHellos is how many hellos one measurement may take.
	roundHellos = 32
	// firstPadding is the airtime that a hello's padding may take at first. It doubles
	// after each paddingHellos, since a long delay makes a fast link look slow.
	firstPadding  = 5 * time.Millisecond
	paddingHellos = 8
	// A measurement is repeated after longestPause, and one that failed sooner.
	shortestPause, longestPause = time.Minute, 16 * time.Minute

	// A line counts if witnesses samples at each end lie within a part of its rise above it.
	witnesses   = 4
	partsOfRise = 5

	// No Wi-Fi broadcasts faster than 54 Mb/s. A shallower line is the processor's doing.
	fastestBroadcastMbps = 70
	// slowWire is the round trip past which an Ethernet port must lead to something slower.
	slowWire = time.Millisecond
)

// sample is one round trip, and the bytes of its two packets.
type sample struct {
	bytes int
	time  time.Duration
}

// meter measures the rate of broadcasts, which no Wi-Fi driver reports. Each byte adds
// its airtime to a round trip, and queues and processors add a time that does not
// depend on size. So for a while every other hello is padded, and the rate is the
// slope of the line under all the samples, as in pathchar.
type meter struct {
	mbps  float64 // zero until measured
	ring  [meterSamples]sample
	added int // in this round

	measuring bool
	hellos    int // of this round, once it has a sample
	nextRound time.Duration
	pause     time.Duration
}

func (m *meter) add(bytes int, elapsed time.Duration) {
	m.ring[m.added%meterSamples] = sample{bytes, elapsed}
	m.added++
}

// samples is the latest, in no order.
func (m *meter) samples() []sample { return m.ring[:min(m.added, meterSamples)] }

// leastMbps is the rate that the link must have, to have carried the samples in their times.
func (m *meter) leastMbps() (mbps float64) {
	for _, s := range m.samples() {
		mbps = max(mbps, mbpsOf(float64(s.bytes), max(s.time, time.Microsecond)))
	}
	return mbps
}

func mbpsOf(bytes float64, d time.Duration) float64 { return 8 * bytes / d.Seconds() / 1e6 }

// needsMeasuring doubts a wire's reported rate only if even its quickest round trip is slow.
func (c *Channel) needsMeasuring() bool {
	switch {
	case c.broadcastSource == Configured:
		return false
	case c.broadcastSource != Reported:
		return true
	}
	samples := c.meter.samples()
	quick := func(s sample) bool { return s.time < slowWire }
	return c.radio.Wired && len(samples) >= witnesses && !slices.ContainsFunc(samples, quick)
}

// planMeasurement is called for each hello, and says how that is to help.
func (c *Channel) planMeasurement(now time.Duration) (measuring bool, padding int) {
	m := &c.meter
	if !m.measuring && now >= m.nextRound && c.needsMeasuring() {
		m.measuring, m.hellos, m.added = true, 0, 0
	}
	if !m.measuring || m.added == 0 {
		return m.measuring, 0
	}
	m.hellos++
	if c.concludeMeasurement(now) {
		return false, 0
	}
	if m.hellos%2 == 0 {
		return true, 0
	}
	allowed := firstPadding << (m.hellos / paddingHellos)
	return true, int(min(m.leastMbps()*1e6/8*allowed.Seconds(), math.MaxUint16))
}

// concludeMeasurement reports whether the round has ended.
func (c *Channel) concludeMeasurement(now time.Duration) bool {
	m := &c.meter
	mbps, sure := fitRate(m.samples())
	switch {
	case sure && (c.radio.Wired || mbps <= fastestBroadcastMbps):
		m.mbps, m.pause = mbps, longestPause
	case m.hellos < roundHellos:
		return false
	default:
		m.pause = min(max(2*m.pause, shortestPause), longestPause)
		// A wire may be too fast for its bytes to show.
		if least := m.leastMbps(); c.radio.Wired && least > max(assumedBroadcastMbps, m.mbps) {
			m.mbps = c.unlessReported(least)
		}
	}
	m.measuring, m.nextRound = false, now+m.pause
	return true
}

// unlessReported keeps a lower bound from overruling the driver.
func (c *Channel) unlessReported(leastMbps float64) float64 {
	if c.radio.BroadcastMbps > 0 {
		return 0
	}
	return leastMbps
}

// line gives the time of a round trip that met no queue.
type line struct {
	through sample
	perByte float64 // nanoseconds
}

func (l line) at(bytes int) float64 {
	return float64(l.through.time) + l.perByte*float64(bytes-l.through.bytes)
}

// fitRate reports false unless enough short and long samples agree on a rate.
func fitRate(samples []sample) (mbps float64, sure bool) {
	bySize := func(a, b sample) int { return a.bytes - b.bytes }
	shortest, longest := slices.MinFunc(samples, bySize).bytes, slices.MaxFunc(samples, bySize).bytes
	middle := (shortest + longest) / 2
	under, found := lineUnder(samples, middle)
	if !found || under.perByte <= 0 {
		return 0, false
	}
	tolerance := (under.at(longest) - under.at(shortest)) / partsOfRise
	var short, long int
	for _, s := range samples {
		switch {
		case float64(s.time)-under.at(s.bytes) > tolerance:
		case s.bytes <= shortest+(longest-shortest)/3:
			short++
		case s.bytes >= middle-(longest-shortest)/10:
			long++
		}
	}
	return 8000 / under.perByte, min(short, long) >= witnesses
}

// lineUnder finds the edge of the samples' lower convex hull that spans a size. Of all the
// lines from a sample on one side to a sample on the other, it is the lowest there.
func lineUnder(samples []sample, size int) (lowest line, found bool) {
	for _, short := range samples {
		for _, long := range samples {
			if short.bytes > size || long.bytes <= size {
				continue
			}
			l := line{through: short, perByte: float64(long.time-short.time) / float64(long.bytes-short.bytes)}
			if !found || l.at(size) < lowest.at(size) {
				lowest, found = l, true
			}
		}
	}
	return lowest, found
}
