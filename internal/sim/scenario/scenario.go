// Package scenario reads the files that describe a simulation, and draws runs
// from them. docs/scenarios.md describes the format.
package scenario

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/medium"
)

// Scenario is a file's content. Use it only as Load returned it.
type Scenario struct {
	Title       string        `toml:"title"`
	Description string        `toml:"description"`
	Duration    time.Duration `toml:"duration" range:"1s,24h"`
	Seed        uint64        `toml:"seed"`
	config.Routing
	Nodes    Nodes         `toml:"nodes"`
	Radio    medium.Config `toml:"radio"`
	Channels []Channel     `toml:"channel"`
	Wires    []Wire        `toml:"wire"`
	Traffic  []Traffic     `toml:"traffic"`
	Events   []Event       `toml:"event"`
	Sweep    Sweep         `toml:"sweep"`

	segments []segment
}

func defaults() *Scenario {
	return &Scenario{
		Duration: 300 * time.Second, Seed: 1,
		Routing: config.DefaultRouting(), Sweep: Sweep{Seeds: 1},
	}
}

// Each use of chance has its own stream, so that changing the traffic moves no node.
const (
	firstNodeStream    = 1 << 32
	firstTrafficStream = 2 << 32
)

// Setup draws one run: its movement, senders and receivers follow from the seed.
// It is safe for concurrent use.
func (s *Scenario) Setup(seed uint64) *sim.Setup {
	stream := func(number int64) *rand.Rand { return rand.New(rand.NewPCG(seed, uint64(number))) }
	setup := &sim.Setup{Seed: seed, Duration: s.Duration, Links: s.Nodes.table, Radio: s.Radio, Protocol: s.Choice(), Settings: s.Settings}
	for n := range s.Nodes.Count {
		setup.Tracks = append(setup.Tracks, s.Nodes.track(n, stream(firstNodeStream+int64(n)), s.Duration))
	}
	s.addSegmentsTo(setup)
	for i := range s.Traffic {
		s.Traffic[i].addTo(setup, &s.Nodes, stream(firstTrafficStream+int64(i)))
	}
	for _, event := range s.Events {
		event.addTo(setup, &s.Nodes)
	}
	slices.SortStableFunc(setup.Actions, func(a, b sim.Action) int { return cmp.Compare(a.At, b.At) })
	return setup
}
