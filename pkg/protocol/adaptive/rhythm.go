package adaptive

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
)

// trafficLifetime is how long a group's rhythm is remembered.
const trafficLifetime = 30 * time.Second

// gapGrowth bounds what one pause adds to twice the longest gap, so that an outage
// does not make the node patient with the next.
const gapGrowth = 50 * time.Millisecond

// rhythm is how a group's packets have been arriving.
type rhythm struct {
	last, second, third time.Duration
	count               int
	// longestGap fades with each packet.
	longestGap time.Duration
}

func (h *rhythm) add(now time.Duration) {
	if h.count > 0 {
		h.longestGap = max(h.longestGap-h.longestGap/16, min(now-h.last, 2*h.longestGap+gapGrowth))
	}
	h.last, h.second, h.third, h.count = now, h.last, h.second, min(h.count+1, 3)
}

// rate is packets a second, over the last three and the time since.
func (h *rhythm) rate(now time.Duration) float64 {
	if h.count < 3 {
		return 0
	}
	return 2 / (now - h.third + 1).Seconds()
}

// overdue is when the stream, if there is one, will have stopped by more than chance.
func (h *rhythm) overdue(slack time.Duration) time.Duration {
	if h.count < 3 {
		return protocol.Never
	}
	return h.last + 2*h.longestGap + slack
}
