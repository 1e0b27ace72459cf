package forward

import (
	"slices"
	"time"
)

// maxPostponed bounds the offers that wait. One more is taken at once, as with no lag.
const maxPostponed = 256

// postponedOffer waits until the frames that came before it have been read.
type postponedOffer struct {
	flow    *Flow
	seen    Sighting
	heardAt time.Duration
}

// SetLag says for how long the oldest frame that the host has yet to read has waited.
// A packet that seems to be missing may be among those frames. So offers and requests
// wait that much longer, or a node that is short of processor time would have each
// packet sent again, and fall further behind.
func (r *Repair) SetLag(lag time.Duration) { r.lag = lag }

// postpone reports whether it has kept an offer for later.
func (r *Repair) postpone(now time.Duration, flow *Flow, seen *Sighting) bool {
	if r.lag == 0 || len(r.postponed) >= maxPostponed {
		return false
	}
	r.postponed = append(r.postponed, postponedOffer{flow: flow, seen: *seen, heardAt: now})
	return true
}

func (r *Repair) postponedDeadline() time.Duration {
	if len(r.postponed) == 0 {
		return never
	}
	return r.postponed[0].heardAt + r.lag
}

// takePostponed takes the offers that the host's reading has caught up with.
func (r *Repair) takePostponed(now time.Duration) {
	for r.postponedDeadline() <= now {
		offer := r.postponed[0]
		r.postponed = slices.Delete(r.postponed, 0, 1)
		r.take(now, offer.flow, &offer.seen)
	}
}
