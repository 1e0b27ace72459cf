package scenario

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mcastd/mcastd/internal/base/setting"
	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/medium"
)

const (
	// firstRadio is what an event calls the channel of [radio], which every node has.
	firstRadio      = "radio"
	defaultWireMbps = 100
	maxChannels     = 16
	maxWires        = 1000
)

// Channel is one [[channel]] table: a further radio on some nodes, which no other channel disturbs.
type Channel struct {
	Name  string `toml:"name"`
	Nodes []int  `toml:"nodes"`
	medium.Config
}

// Wire is one [[wire]] table: an Ethernet segment among some nodes.
type Wire struct {
	Name  string  `toml:"name"`
	Nodes []int   `toml:"nodes"`
	Mbps  float64 `toml:"mbps" range:"0.01,100000"`
}

// segment is what events need of a channel or a wire.
type segment struct {
	name  string
	nodes []int // nil for all
}

// resolveSegments lists them in the order by which a sim.Action numbers them.
func (s *Scenario) resolveSegments() error {
	switch {
	case len(s.Channels) > maxChannels:
		return setting.Refuse(fmt.Sprintf("channel[%d]", maxChannels+1), "it is past the limit of %d channels: use fewer", maxChannels)
	case len(s.Wires) > maxWires:
		return setting.Refuse(fmt.Sprintf("wire[%d]", maxWires+1), "it is past the limit of %d wires: use fewer", maxWires)
	}
	s.segments = []segment{{name: firstRadio}}
	for i, channel := range s.Channels {
		if err := s.addSegment(fmt.Sprintf("channel[%d]", i+1), segment{channel.Name, channel.Nodes}); err != nil {
			return err
		}
	}
	for i, wire := range s.Wires {
		if err := s.addSegment(fmt.Sprintf("wire[%d]", i+1), segment{wire.Name, wire.Nodes}); err != nil {
			return err
		}
	}
	return nil
}

func (s *Scenario) addSegment(key string, added segment) error {
	switch {
	case len(added.nodes) < 2:
		return setting.Refuse(key+".nodes", "it must join two nodes or more: list them, as [3, 4]")
	case s.segmentNamed(added.name) >= 0:
		return setting.Refuse(key+".name", "%q is taken: choose another", added.name)
	}
	s.segments = append(s.segments, added)
	return s.Nodes.check(key+".nodes", added.nodes)
}

// segmentNamed is -1 if there is none.
func (s *Scenario) segmentNamed(name string) int {
	return slices.IndexFunc(s.segments, func(other segment) bool {
		return name != "" && setting.Fold(other.name) == setting.Fold(name)
	})
}

func (s *Scenario) addSegmentsTo(setup *sim.Setup) {
	for _, channel := range s.Channels {
		setup.Channels = append(setup.Channels, sim.Channel{Nodes: s.Nodes.indexes(channel.Nodes), Radio: channel.Config})
	}
	for _, wire := range s.Wires {
		setup.Wires = append(setup.Wires, sim.Wire{Nodes: s.Nodes.indexes(wire.Nodes), Mbps: cmp.Or(wire.Mbps, defaultWireMbps)})
	}
}
