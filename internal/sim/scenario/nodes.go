package scenario

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/setting"
	"github.com/mcastd/mcastd/internal/sim/linktable"
	"github.com/mcastd/mcastd/internal/sim/mobility"
)

const (
	defaultSide = 1000
	// maxLegs bounds the memory that drawn movement takes.
	maxLegs = 10e6
)

// Nodes is the [nodes] table. It places them in one of five ways: by a movement
// file, at listed positions, on a grid, at random, or nowhere, with a table of links.
type Nodes struct {
	Count     int         `toml:"count" range:"1,2000"`
	Movement  string      `toml:"movement"`
	Links     string      `toml:"links"`
	Positions [][]float64 `toml:"positions" range:"-1e7,1e7"`

	SpacingM float64 `toml:"spacing_m" range:"0.001,100000"`
	Columns  int     `toml:"columns" range:"1,2000"`

	WidthM      float64       `toml:"width_m" range:"1,1e6"`
	HeightM     float64       `toml:"height_m" range:"1,1e6"`
	SpeedMps    float64       `toml:"speed_mps" range:"0,1000"`
	MinSpeedMps *float64      `toml:"min_speed_mps" range:"0,1000"`
	Pause       time.Duration `toml:"pause" range:"0s,24h"`

	fixed []mobility.Track // unless they are drawn
	table *linktable.Table
}

// Validate refuses keys of two ways at once, since one would be ignored.
func (n *Nodes) Validate() error {
	first, firstWay := "", 0
	for _, key := range []struct {
		name  string
		way   int
		given bool
	}{
		{"links", 5, n.Links != ""},
		{"movement", 1, n.Movement != ""}, {"positions", 2, n.Positions != nil},
		{"spacing_m", 3, n.SpacingM != 0}, {"columns", 3, n.Columns != 0},
		{"width_m", 4, n.WidthM != 0}, {"height_m", 4, n.HeightM != 0}, {"speed_mps", 4, n.SpeedMps != 0},
		{"min_speed_mps", 4, n.MinSpeedMps != nil}, {"pause", 4, n.Pause != 0},
	} {
		switch {
		case !key.given:
		case first == "":
			first, firstWay = key.name, key.way
		case key.way != firstWay:
			return setting.Refuse(key.name, "it has no effect beside %s: keep one of the two", first)
		}
	}
	if n.Positions != nil && len(n.Positions) == 0 {
		return setting.Refuse("positions", "there are none: list them, as [[0, 0], [200, 0]]")
	}
	if n.Columns != 0 && n.SpacingM == 0 {
		return setting.Refuse("columns", "a grid needs spacing_m too")
	}
	for i, position := range n.Positions {
		if len(position) != 2 {
			return setting.Refuse("positions", "node %d is at %v: write two numbers, as [200, 0]", i, position)
		}
	}
	return nil
}

// resolve reads the movement file or the table, and settles Count.
func (n *Nodes) resolve(duration time.Duration) error {
	switch {
	case n.Movement != "":
		var err error
		if n.fixed, err = mobility.LoadNS2(n.Movement); err != nil {
			return setting.Refuse("nodes.movement", "%w", err)
		}
	case n.Links != "":
		var err error
		if n.table, err = linktable.Load(n.Links); err != nil {
			return setting.Refuse("nodes.links", "%w", err)
		}
		n.fixed = slices.Repeat([]mobility.Track{mobility.Still(mobility.Point{})}, len(n.table.Numbers))
	case len(n.Positions) > mobility.MaxNodes:
		return setting.Refuse("nodes.positions", "%d nodes are past the limit of %d", len(n.Positions), mobility.MaxNodes)
	case len(n.Positions) > 0:
		for _, p := range n.Positions {
			n.fixed = append(n.fixed, mobility.Still(mobility.Point{X: p[0], Y: p[1]}))
		}
	case n.Count == 0:
		return setting.Refuse("nodes", "there are no nodes: give count, positions, movement or links")
	case n.SpacingM != 0:
		columns := cmp.Or(n.Columns, n.Count)
		for i := range n.Count {
			n.fixed = append(n.fixed, mobility.Still(mobility.Point{X: n.SpacingM * float64(i%columns), Y: n.SpacingM * float64(i/columns)}))
		}
	default:
		return n.checkLegs(duration)
	}
	if n.Count != 0 && n.Count != len(n.fixed) {
		return setting.Refuse("nodes.count", "%d, but %d nodes are placed: leave it out", n.Count, len(n.fixed))
	}
	n.Count = len(n.fixed)
	return nil
}

func (n *Nodes) checkSpeeds() error {
	if n.MinSpeedMps != nil && *n.MinSpeedMps > n.SpeedMps {
		return setting.Refuse("nodes.min_speed_mps", "%v is more than speed_mps (%v), which is the top speed: raise that", *n.MinSpeedMps, n.SpeedMps)
	}
	return nil
}

func (n *Nodes) checkLegs(duration time.Duration) error {
	area := n.model().Area
	meanLeg := max(area.Width, area.Height) / 3 // at least
	if legs := float64(n.Count) * duration.Seconds() * n.SpeedMps / meanLeg; legs > maxLegs {
		return setting.Refuse("nodes.speed_mps", "the nodes would turn %.0f times, past the limit of %.0f: slow them, or widen the area", legs, float64(maxLegs))
	}
	return nil
}

func (n *Nodes) model() mobility.RandomWaypoint {
	model := mobility.RandomWaypoint{
		Area:     mobility.Area{Width: cmp.Or(n.WidthM, defaultSide), Height: cmp.Or(n.HeightM, defaultSide)},
		MinSpeed: n.SpeedMps, MaxSpeed: n.SpeedMps, Pause: n.Pause,
	}
	if n.MinSpeedMps != nil {
		model.MinSpeed = min(*n.MinSpeedMps, n.SpeedMps)
	}
	return model
}

func (n *Nodes) track(node int, random *rand.Rand, duration time.Duration) mobility.Track {
	if n.fixed != nil {
		return n.fixed[node]
	}
	return n.model().Track(random, duration)
}
