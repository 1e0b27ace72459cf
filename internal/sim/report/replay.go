package report

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"encoding/json"
	"errors"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/mobility"
	"github.com/mcastd/mcastd/internal/sim/sweep"
)

// What the replays of one page share. Packed, a place takes about five bytes, and
// a state at most two.
const (
	pagePlaces = 300_000
	pageStates = 2_000_000
)

// What one replay may take.
const (
	maxFrames = 300
	// fewFrames is the number below which groups and protocols are given up instead.
	fewFrames = 60
	maxGroups = 8
	// maxLinks is MAX_LINKS of page.js.
	maxLinks = 20_000
	// maxNodeSeconds bounds the time that recording further protocols takes.
	maxNodeSeconds = 250_000
)

// replay is one seed of one point, for several protocols. Its JSON is the Replay of page.js.
type replay struct {
	Seed uint64 `json:"-"`
	// Abridged says that some protocols or groups were left out.
	Abridged bool `json:"-"`

	// Times has the seconds of each frame.
	Times []float64 `json:"times"`
	// Opening is the frame to show first: the one after the traffic starts.
	Opening int `json:"opening"`
	// Places has an x and a y for each node in each frame, in units from the field's corner.
	Places [][]int `json:"places"`
	UnitM  float64 `json:"unit_m"`
	Width  int     `json:"width"`
	Height int     `json:"height"`
	RangeM float64 `json:"range_m"`
	// Smooth says that the frames are close enough to guess the places between them.
	Smooth bool `json:"smooth"`
	// Numbers and Links are those of a table, and nil without one. The places are then made up.
	Numbers []int    `json:"numbers"`
	Links   [][2]int `json:"links"`
	// Wires has the pairs of nodes between which to draw one.
	Wires    [][2]int  `json:"wires"`
	Channels []channel `json:"channels"`

	Groups []netip.Addr `json:"groups"`
	Takes  []*take      `json:"takes"`

	step time.Duration
}

// channel is a further radio on some nodes.
type channel struct {
	Nodes  []int   `json:"nodes"`
	RangeM float64 `json:"range_m"`
}

// planReplay fits a replay into its share of the page, and fills in all but the takes' frames.
func planReplay(s *sweep.Sweep, sharers int) *replay {
	first := s.Rows[0].Scenario
	setup := first.Setup(first.Seed)
	nodes, groups := len(setup.Tracks), groupsOf(setup)

	views := pageStates / sharers / nodes / fewFrames // each of one group under one protocol
	takes := max(1, min(len(s.Protocols), views, int(maxNodeSeconds/float64(nodes)/setup.Duration.Seconds())))
	shown := min(len(groups), maxGroups, max(1, views/takes))
	frames := max(2, min(maxFrames, pagePlaces/sharers/nodes, pageStates/sharers/nodes/takes/max(1, shown)))

	r := &replay{
		Seed: setup.Seed, Abridged: takes < len(s.Protocols) || shown < len(groups),
		RangeM: setup.Radio.RangeM, Groups: groups[:shown],
		step: time.Duration(roundStep(max(100, float64(setup.Duration.Milliseconds())/float64(frames)))) * time.Millisecond,
	}
	for _, row := range s.Rows[:takes] {
		r.Takes = append(r.Takes, &take{Protocol: row.Scenario.Protocol, scenario: row.Scenario})
	}
	r.connect(setup)
	r.place(setup.Duration, r.tracks(setup))
	if len(setup.Flows) > 0 {
		r.Opening = min(int(setup.Flows[0].Start/r.step)+1, len(r.Times)-1)
	}
	return r
}

// groupsOf lists the groups with traffic, and then those that are only joined.
func groupsOf(setup *sim.Setup) []netip.Addr {
	groups, seen := []netip.Addr{}, map[netip.Addr]bool{}
	add := func(group netip.Addr) {
		if group.IsValid() && !seen[group] {
			groups, seen[group] = append(groups, group), true
		}
	}
	for _, flow := range setup.Flows {
		add(flow.Group)
	}
	for _, action := range setup.Actions {
		add(action.Group)
	}
	return groups
}

// connect fills in the links that do not follow from the first radio's range.
func (r *replay) connect(setup *sim.Setup) {
	for _, wire := range setup.Wires {
		for i, node := range wire.Nodes[1:] {
			r.Wires = append(r.Wires, [2]int{wire.Nodes[i], node})
		}
	}
	if setup.Links == nil {
		for _, c := range setup.Channels {
			r.Channels = append(r.Channels, channel{c.Nodes, c.Radio.RangeM})
		}
		return
	}
	r.Numbers, r.Links = setup.Links.Numbers, [][2]int{}
	drawn := map[[2]int]bool{}
	for _, link := range setup.Links.Links {
		pair := [2]int{min(link.From, link.To), max(link.From, link.To)}
		if !drawn[pair] {
			r.Links, drawn[pair] = append(r.Links, pair), true
		}
	}
}

// tracks lays out the nodes of a table, a range apart for each hop.
func (r *replay) tracks(setup *sim.Setup) []mobility.Track {
	if setup.Links == nil {
		return setup.Tracks
	}
	var tracks []mobility.Track
	for _, p := range layOut(len(r.Numbers), slices.Concat(r.Links, r.Wires)) {
		tracks = append(tracks, mobility.Still(mobility.Point{X: p.X * r.RangeM, Y: p.Y * r.RangeM}))
	}
	if len(r.Links) > maxLinks {
		r.Links = r.Links[:0]
	}
	return tracks
}

// place samples the tracks at the times when a sim.Watcher looks.
func (r *replay) place(duration time.Duration, tracks []mobility.Track) {
	var points []mobility.Point
	r.Smooth = true
	for at := time.Duration(0); at < duration+r.step; at += r.step {
		at := min(at, duration)
		r.Times = append(r.Times, at.Seconds())
		for _, track := range tracks {
			points = append(points, track.Position(at))
			r.Smooth = r.Smooth && track.Reach(at, at+r.step) < r.RangeM/2
		}
	}
	byX := func(p, q mobility.Point) int { return cmp.Compare(p.X, q.X) }
	byY := func(p, q mobility.Point) int { return cmp.Compare(p.Y, q.Y) }
	left, bottom := slices.MinFunc(points, byX).X, slices.MinFunc(points, byY).Y
	width, height := slices.MaxFunc(points, byX).X-left, slices.MaxFunc(points, byY).Y-bottom

	// A unit is about a pixel, and a small part of the range.
	r.UnitM = min(max(width, height, 1)/1000, r.RangeM/200)
	units := func(metres float64) int { return int(math.Round(metres / r.UnitM)) }
	r.Width, r.Height = units(width), units(height)
	for frame := range slices.Chunk(points, len(tracks)) {
		places := make([]int, 0, 2*len(frame))
		for _, p := range frame {
			places = append(places, units(p.X-left), units(p.Y-bottom))
		}
		r.Places = append(r.Places, places)
	}
}

// pack gives gzipped JSON: one frame is much like the last.
func (r *replay) pack() ([]byte, error) {
	var packed bytes.Buffer
	zipper := gzip.NewWriter(&packed)
	err := errors.Join(json.NewEncoder(zipper).Encode(r), zipper.Close())
	return packed.Bytes(), err
}
