package replay

import (
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/mobility"
)

// labNumber is the lab's number for a node that has a position.
func labNumber(node int) int { return node + 1 }

// A linkChange is two of the lab's nodes coming into range, or leaving it.
type linkChange struct {
	a, b int // a < b
	up   bool
}

// reach turns movement into changes of links. It works them out as they are
// asked for, since a day of 250 nodes has millions.
type reach struct {
	tracks       []mobility.Track
	squaredRange float64
	linked       [][]bool // by the scenario's numbers, the higher first
}

// newReach starts with no links.
func newReach(setup *sim.Setup) *reach {
	r := &reach{tracks: setup.Tracks, squaredRange: setup.Radio.RangeM * setup.Radio.RangeM}
	for node := range setup.Tracks {
		r.linked = append(r.linked, make([]bool, node))
	}
	return r
}

// moveTo returns how the links at a time differ from those of the call before.
func (r *reach) moveTo(at time.Duration) (changes []linkChange) {
	places := make([]mobility.Point, len(r.tracks))
	for b, track := range r.tracks {
		places[b] = track.Position(at)
		for a, was := range r.linked[b] {
			if up := places[a].SquaredDistance(places[b]) <= r.squaredRange; up != was {
				r.linked[b][a] = up
				changes = append(changes, linkChange{labNumber(a), labNumber(b), up})
			}
		}
	}
	return changes
}

// inRange takes two different nodes of the lab.
func (r *reach) inRange(a, b int) bool { return r.linked[max(a, b)-1][min(a, b)-1] }

// topology moves a new reach to the start, and returns the links there.
func (r *reach) topology(quality lab.Quality) lab.Topology {
	topology := lab.Topology{Nodes: len(r.tracks)}
	for _, change := range r.moveTo(0) {
		topology.Edges = append(topology.Edges, lab.Edge{A: change.a, B: change.b, Quality: quality})
	}
	return topology
}
