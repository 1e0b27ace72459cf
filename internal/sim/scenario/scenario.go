// Package scenario reads the files that describe a simulation, and draws runs
// from them. docs/scenarios.md describes the format.
package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/mcastd/mcastd/internal/config"
	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/medium"
	"github.com/mcastd/mcastd/internal/tomlfile"
)

const maxFileBytes = 4 << 20

// Scenario is a file's content. Use it only as Load returned it.
type Scenario struct {
	Title       string        `toml:"title"`
	Description string        `toml:"description"`
	Duration    time.Duration `toml:"duration" range:"1s,24h"`
	Seed        uint64        `toml:"seed"`
	config.Routing
	Nodes   Nodes         `toml:"nodes"`
	Radio   medium.Config `toml:"radio"`
	Traffic []Traffic     `toml:"traffic"`
	Events  []Event       `toml:"event"`
	Sweep   Sweep         `toml:"sweep"`
}

// Setting gives a dotted key a value, as written on a command line.
type Setting struct{ Key, Value string }

// ParseSetting reads KEY=VALUE.
func ParseSetting(text string) (Setting, error) {
	key, value, found := strings.Cut(text, "=")
	if key = strings.TrimSpace(key); !found || key == "" {
		return Setting{}, fmt.Errorf("%q is not KEY=VALUE: write one such as nodes.speed_mps=5", text)
	}
	return Setting{key, strings.TrimSpace(value)}, nil
}

func defaults() *Scenario {
	return &Scenario{
		Duration: 300 * time.Second, Seed: 1,
		Routing: config.DefaultRouting(), Radio: medium.DefaultConfig(), Sweep: Sweep{Seeds: 1},
	}
}

// Load reads a scenario and applies settings to it. With no path, it starts from
// the defaults and one table of traffic.
func Load(path string, settings ...Setting) (*Scenario, error) {
	s := defaults()
	if path == "" {
		s.Traffic = make([]Traffic, 1)
		return s, s.complete(settings)
	}
	file, err := tomlfile.Load(path, maxFileBytes, s)
	if err != nil {
		return nil, err
	}
	s.Title = cmp.Or(s.Title, strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)))
	if s.Nodes.Movement != "" && !filepath.IsAbs(s.Nodes.Movement) {
		s.Nodes.Movement = filepath.Join(filepath.Dir(path), s.Nodes.Movement)
	}
	if err := s.complete(settings); err != nil {
		if _, blamed := errors.AsType[settingError](err); blamed {
			return nil, err
		}
		return nil, file.Locate(err)
	}
	return s, nil
}

// settingError is the fault of a setting, not of the file.
type settingError struct{ error }

// complete applies the settings, and checks the rules that span tables.
func (s *Scenario) complete(settings []Setting) error {
	for _, setting := range settings {
		if err := tomlfile.Set(s, setting.Key, setting.Value); err != nil {
			return settingError{err}
		}
	}
	if err := tomlfile.Check(s); err != nil {
		return settingError{err}
	}
	if err := s.Nodes.resolve(s.Duration); err != nil {
		return err
	}
	if err := s.resolveTraffic(); err != nil {
		return err
	}
	return s.resolveEvents()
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
	setup := &sim.Setup{Seed: seed, Duration: s.Duration, Radio: s.Radio, Protocol: s.Choice(), Settings: s.Settings}
	for n := range s.Nodes.Count {
		setup.Tracks = append(setup.Tracks, s.Nodes.track(n, stream(firstNodeStream+int64(n)), s.Duration))
	}
	for i := range s.Traffic {
		s.Traffic[i].addTo(setup, stream(firstTrafficStream+int64(i)))
	}
	for _, event := range s.Events {
		event.addTo(setup)
	}
	slices.SortStableFunc(setup.Actions, func(a, b sim.Action) int { return cmp.Compare(a.At, b.At) })
	return setup
}

// checkNodes refuses a list with a node that does not exist or comes twice.
func checkNodes(key string, nodes []int, count int) error {
	listed := make([]bool, count)
	for _, n := range nodes {
		switch {
		case n < 0 || n >= count:
			return tomlfile.Refuse(key, "there is no node %d: they are numbered from 0 to %d", n, count-1)
		case listed[n]:
			return tomlfile.Refuse(key, "node %d is listed twice: keep one", n)
		}
		listed[n] = true
	}
	return nil
}
