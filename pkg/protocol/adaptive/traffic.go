package adaptive

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
)

const (
	// trafficLifetime is how long a group's packets are remembered.
	trafficLifetime = 30 * time.Second
	// gapGrowth bounds what one pause adds to twice the longest gap, so that an outage
	// does not make the node slow to notice the next.
	gapGrowth = 50 * time.Millisecond
	// fullSize is the packet for which tree_rate is meant. Any frame also takes the airtime
	// of about frameOverhead bytes, for its headers and its turn on the channel.
	fullSize, frameOverhead = 1000, 150
)

// traffic is how a group's packets have been arriving. Its zero value has had none.
type traffic struct {
	// The times of the latest three packets, if count says that there have been so many.
	last, second, third time.Duration
	count               int
	size                int // of the last
	// longestGap fades with each packet.
	longestGap time.Duration
}

func (t *traffic) add(now time.Duration, size int) {
	if t.count > 0 {
		gap := min(now-t.last, 2*t.longestGap+gapGrowth)
		t.longestGap = max(t.longestGap-t.longestGap/16, gap)
	}
	t.last, t.second, t.third = now, t.last, t.second
	t.count = min(t.count+1, 3)
	t.size = size
}

func (t *traffic) expire(now time.Duration) {
	if now-t.last > trafficLifetime {
		*t = traffic{}
	}
}

// rate is packets a second, over the last three and the time since.
func (t *traffic) rate(now time.Duration) float64 {
	if t.count < 3 {
		return 0
	}
	return 2 / (now - t.third + 1).Seconds()
}

// fullRate counts a short packet for its part of a full one's airtime. That is what a tree
// saves, while its adverts cost the same for any group.
func (t *traffic) fullRate(now time.Duration) float64 {
	return t.rate(now) * min(float64(t.size+frameOverhead)/(fullSize+frameOverhead), 1)
}

// overdueAt is when the stream, if there is one, will have stopped by more than chance.
func (t *traffic) overdueAt() time.Duration {
	if t.count < 3 {
		return protocol.Never
	}
	return t.last + 2*t.longestGap
}
