package linkmon

import (
	"slices"
	"time"
)

// longestRoundTrip is more than any queue holds a hello for.
const longestRoundTrip = 10 * time.Second

// roundTrip smooths a link's round-trip times as TCP does (RFC 6298, section 2).
type roundTrip struct {
	known               bool
	smoothed, variation time.Duration
	latest              [4]time.Duration
}

func (r *roundTrip) add(sample time.Duration) {
	if !r.known {
		*r = roundTrip{known: true, smoothed: sample, variation: sample / 2, latest: [4]time.Duration{sample, sample, sample, sample}}
		return
	}
	copy(r.latest[1:], r.latest[:])
	r.latest[0] = sample
	r.variation += ((r.smoothed - sample).Abs() - r.variation) / 4
	r.smoothed += (sample - r.smoothed) / 8
}

// RoundTrip is how long a control packet takes to the neighbour and one takes back, queues
// included, and the mean deviation from that. A neighbour of the first release gives none.
func (l *Link) RoundTrip() (smoothed, variation time.Duration, known bool) {
	return l.roundTrip.smoothed, l.roundTrip.variation, l.roundTrip.known
}

// QuickRoundTrip is the least of the last few, so one hello that met a stall does not lengthen it.
func (l *Link) QuickRoundTrip() (quickest time.Duration, known bool) {
	return slices.Min(l.roundTrip.latest[:]), l.roundTrip.known
}
