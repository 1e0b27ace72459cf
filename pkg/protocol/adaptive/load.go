package adaptive

import (
	"time"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

// The share of time that the channel is busy, at which a node sheds a kind of redundancy.
const (
	// watchfulUntil: it no longer waits to hear its parent relay.
	watchfulUntil = 0.5
	// crowdedFrom: it skips neighbours of the previous hop.
	crowdedFrom = 0.6
	// congestedFrom: anything sent again would only crowd out something else.
	congestedFrom = 0.95
)

// answerTime is what a neighbour on an idle channel may take, besides four frames.
const answerTime = 25 * time.Millisecond

// backlog is the frames in the radio's queue past which the channel is surely crowded.
const backlog = 1

// believed keeps a guess from shedding redundancy. A channel counts as crowded only if the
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
