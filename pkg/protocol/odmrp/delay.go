package odmrp

import (
	"math"
	"time"

	"github.com/mcastd/mcastd/pkg/linkmon"
)

// minFree keeps the delay finite on a channel that is never free.
const minFree = 0.01

// oneHopDelay estimates how long a frame takes from joining the radio's queue to
// having been sent.
func oneHopDelay(load linkmon.Load, backoff time.Duration, capacity int) time.Duration {
	// The node's own frames delay it in the queue, and must not count again here.
	others := max(load.Busy-load.SendRate*load.FrameTime.Seconds(), 0)
	service := (backoff + load.FrameTime).Seconds() / max(1-others, minFree)
	// The model knows only mean rates, so a queue that is seen to be longer overrules it.
	ahead := max(framesAhead(load.SendRate*service, capacity), load.Queued)
	return time.Duration((ahead + 1) * service * float64(time.Second))
}

// framesAhead is the mean wait before service in an M/M/1/K queue, counted in
// service times. That is the mean number of frames that one which finds room has
// ahead of it, and those are distributed as in a queue one place shorter.
func framesAhead(utilization float64, capacity int) float64 {
	k := float64(capacity)
	if math.Abs(utilization-1) < 1e-6 {
		return (k - 1) / 2
	}
	// With the power below the line, one that overflows still gives the limit.
	return utilization/(1-utilization) - k/(math.Pow(utilization, -k)-1)
}
