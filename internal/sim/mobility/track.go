// Package mobility says where each node is at any time.
package mobility

import (
	"math"
	"math/rand/v2"
	"sort"
	"time"
)

// Point is a place on the plane, in metres.
type Point struct{ X, Y float64 }

// SquaredDistance spares the square root where distances are only compared.
func (p Point) SquaredDistance(q Point) float64 { return (p.X-q.X)*(p.X-q.X) + (p.Y-q.Y)*(p.Y-q.Y) }

// Distance is in metres.
func (p Point) Distance(q Point) float64 { return math.Sqrt(p.SquaredDistance(q)) }

// Waypoint is where a node is at one time.
type Waypoint struct {
	At time.Duration
	Point
}

// Track is one waypoint or more, in order of time. The node goes straight from
// each to the next, jumps if their times are equal, and stays at the last.
type Track []Waypoint

// Still is the track of a node that never moves.
func Still(p Point) Track { return Track{{Point: p}} }

// leg is the index of the last waypoint at or before a time, or 0.
func (t Track) leg(at time.Duration) int {
	return max(0, sort.Search(len(t), func(i int) bool { return t[i].At > at })-1)
}

// Position is where the node is.
func (t Track) Position(at time.Duration) Point {
	cursor := Cursor{Track: t}
	return cursor.Position(at)
}

// Reach is the furthest that the node gets, until to, from where it is at from.
func (t Track) Reach(from, to time.Duration) float64 {
	start := t.Position(from)
	reach := start.Distance(t.Position(to))
	for i := t.leg(from) + 1; i < len(t) && t[i].At <= to; i++ {
		reach = max(reach, start.Distance(t[i].Point))
	}
	return reach
}

// Cursor reads a track quickly at times that are close together.
type Cursor struct {
	Track Track

	from     Waypoint
	until    time.Duration
	velocity Point // metres a nanosecond
}

// Position is where the node is.
func (c *Cursor) Position(at time.Duration) Point {
	if at < c.from.At || at >= c.until {
		c.seek(at)
	}
	elapsed := float64(at - c.from.At)
	return Point{c.from.X + c.velocity.X*elapsed, c.from.Y + c.velocity.Y*elapsed}
}

func (c *Cursor) seek(at time.Duration) {
	i := c.Track.leg(at)
	c.from, c.until, c.velocity = c.Track[i], math.MaxInt64, Point{}
	switch {
	case at < c.from.At:
		c.from.At, c.until = at, c.from.At
	case i+1 < len(c.Track):
		to := c.Track[i+1]
		span := float64(to.At - c.from.At)
		c.until, c.velocity = to.At, Point{(to.X - c.from.X) / span, (to.Y - c.from.Y) / span}
	}
}

// Area is a rectangle with a corner at the origin.
type Area struct{ Width, Height float64 }

// randomPoint is uniform over the area.
func (a Area) randomPoint(random *rand.Rand) Point {
	return Point{random.Float64() * a.Width, random.Float64() * a.Height}
}

// RandomWaypoint is the model in which a node goes to a random point at a random
// speed, pauses, and does so again.
type RandomWaypoint struct {
	Area
	// The speeds are in metres a second.
	MinSpeed, MaxSpeed float64
	Pause              time.Duration
}

// Track draws one node's movement until end.
func (w RandomWaypoint) Track(random *rand.Rand, end time.Duration) Track {
	track := Still(w.randomPoint(random))
	for last := track[0]; last.At < end && w.MaxSpeed > 0; last = track[len(track)-1] {
		speed := w.MaxSpeed - random.Float64()*(w.MaxSpeed-w.MinSpeed) // Never zero.
		track = append(track, arrival(last, w.randomPoint(random), speed))
		if arrived := track[len(track)-1]; w.Pause > 0 {
			track = append(track, Waypoint{arrived.At + w.Pause, arrived.Point})
		}
	}
	return track
}

// longestLeg keeps the time of a crawl from overflowing. It outlasts any run.
const longestLeg = 365 * 24 * time.Hour

// arrival is the end of a leg, which is cut short after longestLeg.
func arrival(from Waypoint, to Point, speed float64) Waypoint {
	seconds := from.Distance(to) / speed
	if share := longestLeg.Seconds() / seconds; share < 1 {
		return Waypoint{from.At + longestLeg, Point{from.X + share*(to.X-from.X), from.Y + share*(to.Y-from.Y)}}
	}
	return Waypoint{from.At + time.Duration(seconds*float64(time.Second)), to}
}
