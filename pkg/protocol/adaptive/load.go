package adaptive

import "time"

// The share of time that the channel is busy, at which a node sheds a kind of redundancy.
const (
	// watchfulUntil: it no longer waits to hear its parent relay.
	watchfulUntil = 0.5
	// crowdedFrom: requests wait for a hello, and it skips neighbours of the previous hop.
	crowdedFrom = 0.6
	// congestedFrom: anything sent again would only crowd out something else.
	congestedFrom = 0.95
)

const (
	// answerTime is what a neighbour on an idle channel may take, besides four frames.
	answerTime = 25 * time.Millisecond
	// resendShare of the channel's idle time may go to one node's resends.
	resendShare = 0.2
	resendBurst = 500 * time.Millisecond
)

func (r *router) crowded() bool   { return r.env.Load().Busy > crowdedFrom }
func (r *router) congested() bool { return r.env.Load().Busy > congestedFrom }

// patience is how long a neighbour may take to answer.
func (r *router) patience() time.Duration {
	load := r.env.Load()
	return time.Duration(float64(answerTime+4*load.FrameTime) / max(1-load.Busy, 0.1))
}

func (r *router) mayResend(now time.Duration) bool {
	load := r.env.Load()
	return r.resends.Take(now, time.Duration(float64(load.FrameTime)/resendShare/max(1-load.Busy, 0.01)), resendBurst)
}
