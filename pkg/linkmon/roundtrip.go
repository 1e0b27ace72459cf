package linkmon

import "time"

// longestRoundTrip is more than any queue holds a hello for.
const longestRoundTrip = 10 * time.Second

// roundTrip smooths a link's round-trip times as TCP does (RFC 6298, section 2).
type roundTrip struct {
	known               bool
	smoothed, variation time.Duration
}

func (r *roundTrip) add(sample time.Duration) {
	if !r.known {
		*r = roundTrip{known: true, smoothed: sample, variation: sample / 2}
		return
	}
	r.variation += ((r.smoothed - sample).Abs() - r.variation) / 4
	r.smoothed += (sample - r.smoothed) / 8
}

// RoundTrip is how long a control packet takes to the neighbour and one takes back, queues
// included, and the mean deviation from that. A neighbour of the first release gives none.
func (l *Link) RoundTrip() (smoothed, variation time.Duration, known bool) {
	return l.roundTrip.smoothed, l.roundTrip.variation, l.roundTrip.known
}
