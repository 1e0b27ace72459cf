package medium

import (
	"time"

	"github.com/mcastd/mcastd/internal/sim/mobility"
)

// epoch is how long a list of nearby stations serves.
const epoch = time.Second

// space finds the stations near another without looking at all of them for every frame.
type space struct {
	cursors []mobility.Cursor
	until   time.Duration // the end of the present epoch
	// During the epoch each station stays within its radius of its centre.
	centers []mobility.Point
	radii   []float64
	nearby  []nearby
}

type nearby struct {
	until    time.Duration
	stations []int32
}

func newSpace(tracks []mobility.Track) space {
	s := space{
		cursors: make([]mobility.Cursor, len(tracks)), centers: make([]mobility.Point, len(tracks)),
		radii: make([]float64, len(tracks)), nearby: make([]nearby, len(tracks)),
	}
	for i, track := range tracks {
		s.cursors[i].Track = track
	}
	return s
}

func (s *space) position(station int, now time.Duration) mobility.Point {
	return s.cursors[station].Position(now)
}

// near lists the other stations that may be within reach, which must not vary.
func (s *space) near(station int, now time.Duration, reach float64) []int32 {
	if now >= s.until {
		s.until = now + epoch
		for i := range s.cursors {
			s.centers[i], s.radii[i] = s.position(i, now), s.cursors[i].Track.Reach(now, s.until)
		}
	}
	list := &s.nearby[station]
	if list.until != s.until {
		list.until, list.stations = s.until, list.stations[:0]
		for i, center := range s.centers {
			if most := reach + s.radii[station] + s.radii[i]; i != station && center.SquaredDistance(s.centers[station]) <= most*most {
				list.stations = append(list.stations, int32(i))
			}
		}
	}
	return list.stations
}
