package linkmon

import (
	"math"
	"slices"
	"time"
)

const (
	// A measurement rests on from fewestSlopes to mostSlopes, and takes at most roundHellos hellos.
	fewestSlopes, mostSlopes = 8, 64
	roundHellos              = 32
	// widestDoubt is the width of the median's confidence interval at which it is taken, as a share of it.
	widestDoubt = 0.4
	// A measurement is repeated after longestPause, and one that failed sooner.
	shortestPause, longestPause = time.Minute, 16 * time.Minute

	// firstPadding is the airtime that a hello's padding may take at first. It doubles
	// after each paddingHellos, since a long delay makes a fast link look slow.
	firstPadding  = 5 * time.Millisecond
	paddingHellos = 8
	// amplePadding is a difference in size that counts on any link. It fits the least MTU.
	amplePadding = 300

	// No Wi-Fi broadcasts faster than 54 Mb/s. A smaller delay is the processor's doing.
	fastestBroadcastMbps = 70
	// An Ethernet port must lead to something slower if slowTrips in a row take longer than slowWire.
	// A quick one shows that it did not, so after that slow ones are more likely a busy processor's.
	slowWire                       = 700 * time.Microsecond
	slowTrips, slowTripsAfterQuick = 4, 32
)

// meter measures the rate of a channel's broadcasts, which no Wi-Fi driver reports. Each
// byte adds its airtime to a hello's delay, while queues, processors and the offset between
// two clocks add a time that does not depend on size. So for a while the nodes pad every
// other hello. Each pair of a neighbour's hellos then gives a slope of delay against
// size, and the rate is that of the median slope (the Theil-Sen estimator).
type meter struct {
	mbps float64 // zero until measured
	// atLeast says that this is only what the channel has been seen to carry.
	atLeast bool

	measuring bool
	hellos    int                 // that this node has sent while any neighbour could be measured
	slopes    [mostSlopes]float64 // nanoseconds a byte
	added     int
	nextRound time.Duration
	pause     time.Duration

	// leastMbps is the rate that the channel must have, to have made its round trips in their times.
	leastMbps float64
	slowTrips int
}

func mbpsOf(bytes float64, d time.Duration) float64 { return 8 * bytes / d.Seconds() / 1e6 }

func (m *meter) addRoundTrip(bytes int, elapsed time.Duration) {
	m.leastMbps = max(m.leastMbps, mbpsOf(float64(bytes), max(elapsed, time.Microsecond)))
	m.slowTrips++
	if elapsed < slowWire {
		m.slowTrips = slowTrips - slowTripsAfterQuick
	}
}

// padding is how many bytes surely take no more airtime than is allowed.
func (m *meter) padding() int {
	allowed := firstPadding << min(m.hellos/paddingHellos, roundHellos/paddingHellos)
	return int(min(m.leastMbps*1e6/8*allowed.Seconds(), math.MaxUint16))
}

// addPair takes how much longer one hello was than the one before it, and how much later.
func (m *meter) addPair(bytes int, delay time.Duration) {
	// A small difference in size would be lost in the backoff.
	least := min(m.padding()/2, amplePadding)
	if m.measuring && least > 0 && max(bytes, -bytes) >= least {
		m.slopes[m.added%mostSlopes] = float64(delay) / float64(bytes)
		m.added++
	}
}

// median reports false unless the slopes agree on a rate.
func (m *meter) median() (mbps float64, sure bool) {
	count := min(m.added, mostSlopes)
	if count < fewestSlopes {
		return 0, false
	}
	sorted := m.slopes
	slices.Sort(sorted[:count])
	middle := (sorted[(count-1)/2] + sorted[count/2]) / 2
	// With a chance of 95 %, the true median has so many samples on either side.
	outside := int(float64(count)/2 - math.Sqrt(float64(count)))
	doubt := sorted[count-1-outside] - sorted[outside]
	return 8000 / middle, middle > 0 && doubt <= widestDoubt*middle
}

// Measuring reports whether the channel's rate is being measured.
func (c *Channel) Measuring() bool { return c.meter.measuring }

func (c *Channel) needsMeasuring() bool {
	switch c.broadcastSource {
	case Configured:
		return false
	case Reported:
		return c.radio.Wired && c.meter.slowTrips >= slowTrips
	default:
		return true
	}
}

// planMeasurement is called for each hello, with whether a neighbour is measuring. It
// returns whether this node is, and how much to pad the hello.
func (c *Channel) planMeasurement(now time.Duration, asked bool) (measuring bool, padding int) {
	m := &c.meter
	if m.measuring {
		c.concludeMeasurement(now)
	} else if now >= m.nextRound && c.needsMeasuring() {
		*m = meter{mbps: m.mbps, atLeast: m.atLeast, pause: m.pause, measuring: true}
	}
	if !m.measuring && !asked {
		m.hellos = 0
		return false, 0
	}
	// With no round trip yet, nobody is there who could take part.
	if m.leastMbps > 0 {
		m.hellos++
	}
	if !asked || m.hellos%2 == 0 {
		return m.measuring, 0
	}
	if c.radio.Wired {
		// A wire has no backoff to drown a small difference.
		return m.measuring, min(m.padding(), amplePadding*6/5)
	}
	return m.measuring, m.padding()
}

// concludeMeasurement ends the round if it has a result, or has run its length.
func (c *Channel) concludeMeasurement(now time.Duration) {
	m := &c.meter
	mbps, sure := m.median()
	// A port is as fast as it says if a round trip is quick, or if the padding seems to take no time.
	tooFastToShow := mbps < 0 || mbps > fastestBroadcastMbps
	quickWire := c.broadcastSource == Reported && (m.slowTrips < 0 || tooFastToShow)
	switch {
	case sure && (c.radio.Wired || mbps <= fastestBroadcastMbps):
		m.mbps, m.atLeast, m.pause = mbps, false, longestPause
	case m.hellos < roundHellos && !quickWire:
		return
	default:
		m.pause = min(max(2*m.pause, shortestPause), longestPause)
		c.settleForLeast()
	}
	m.measuring, m.nextRound = false, now+m.pause
}

// settleForLeast is for a wire that is too fast for its bytes to show.
func (c *Channel) settleForLeast() {
	m := &c.meter
	switch {
	case !c.radio.Wired || m.leastMbps <= max(assumedBroadcastMbps, m.mbps):
	case c.radio.BroadcastMbps > 0:
		m.mbps = 0 // The port's speed counts again.
	default:
		m.mbps, m.atLeast = m.leastMbps, true
	}
}
