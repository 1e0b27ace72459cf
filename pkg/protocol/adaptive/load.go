package adaptive

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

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

// backlog is the frames in the radio's queue past which a resend would come too late to help.
const backlog = 1

// believed keeps a guess from stopping repair. A channel counts as crowded only if the
// driver has measured it, or frames wait for it.
func believed(load linkmon.Load) linkmon.Load {
	if !load.Surveyed && load.Queued <= backlog {
		load.Busy = min(load.Busy, crowdedFrom)
	}
	return load
}

func loadOf(link *linkmon.Link) linkmon.Load { return believed(link.Load()) }

// load is that of the channel to a neighbour, or of the busiest if there is no link to it.
func (r *router) load(neighbor wire.NodeID) linkmon.Load {
	if link := r.env.Link(neighbor); link != nil {
		return loadOf(link)
	}
	return believed(r.env.Load())
}

func (r *router) crowded(neighbor wire.NodeID) bool   { return r.load(neighbor).Busy > crowdedFrom }
func (r *router) congested(neighbor wire.NodeID) bool { return r.load(neighbor).Busy > congestedFrom }

// allCongested reports whether no neighbour is on a channel with room.
func (r *router) allCongested() bool {
	hasRoom := func(link *linkmon.Link) bool { return loadOf(link).Busy <= congestedFrom }
	return r.congested(0) && !slices.ContainsFunc(r.links(), hasRoom)
}

// patience is how long a neighbour may take to answer, or with zero any neighbour.
func (r *router) patience(neighbor wire.NodeID) time.Duration {
	load := r.load(neighbor)
	patience := time.Duration(float64(answerTime+4*load.FrameTime) / max(1-load.Busy, 0.1))
	if link := r.env.Link(neighbor); link != nil {
		roundTrip, _, _ := link.RoundTrip()
		patience = max(patience, answerTime+roundTrip)
	}
	return patience
}

func (r *router) mayResend(now time.Duration, to wire.NodeID) bool {
	load := r.load(to)
	return r.resends.Take(now, time.Duration(float64(load.FrameTime)/resendShare/max(1-load.Busy, 0.01)), resendBurst)
}
