package scenario

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/setting"
	"github.com/mcastd/mcastd/internal/sim"
)

// Event is one [[event]] table: something that happens to nodes at a set time.
type Event struct {
	At     *time.Duration `toml:"at" range:"0s,24h"`
	Action sim.Verb       `toml:"action"`
	Nodes  []int          `toml:"nodes"`
	// Group is by default that of the first traffic.
	Group netip.Addr `toml:"group"`
	// Interface names the channel or wire of a cut or restore.
	Interface string `toml:"interface"`

	segment int
}

// Validate checks the rules within the table.
func (e *Event) Validate() error {
	if err := setting.Choose("action", &e.Action, sim.Join, sim.Leave, sim.Fail, sim.Recover, sim.Cut, sim.Restore); err != nil {
		return err
	}
	switch {
	case e.At == nil:
		return setting.Refuse("at", `it is missing: give a time such as "100s"`)
	case len(e.Nodes) == 0:
		return setting.Refuse("nodes", "there are none: list them, as [3, 4]")
	case e.Group.IsValid() && !e.takesGroup():
		return setting.Refuse("group", "only a join or a leave has one: remove it")
	case e.Interface != "" && !e.takesInterface():
		return setting.Refuse("interface", "only a cut or a restore has one: remove it")
	}
	return checkGroup(e.Group)
}

func (e *Event) takesGroup() bool { return e.Action == sim.Join || e.Action == sim.Leave }

func (e *Event) takesInterface() bool { return e.Action == sim.Cut || e.Action == sim.Restore }

func (s *Scenario) resolveEvents() error {
	for i := range s.Events {
		e, key := &s.Events[i], fmt.Sprintf("event[%d]", i+1)
		if err := cmp.Or(s.Nodes.check(key+".nodes", e.Nodes), s.resolveInterface(key, e)); err != nil {
			return err
		}
		switch {
		case *e.At > s.Duration:
			return setting.Refuse(key+".at", "%s is after the end, at %s: move it, or run longer", *e.At, s.Duration)
		case !e.takesGroup() || e.Group.IsValid():
		case len(s.Traffic) == 0:
			return setting.Refuse(key, `there is no traffic to take a group from: give one, as "239.1.2.3"`)
		default:
			e.Group = s.Traffic[0].Group
		}
	}
	return nil
}

func (s *Scenario) resolveInterface(key string, e *Event) error {
	if !e.takesInterface() {
		return nil
	}
	e.segment = s.segmentNamed(e.Interface)
	if e.segment < 0 {
		return setting.Refuse(key+".interface", "%q names none: give the name of a [[channel]] or a [[wire]], or %q for the first radio", e.Interface, firstRadio)
	}
	members := s.segments[e.segment].nodes
	for _, node := range e.Nodes {
		if members != nil && !slices.Contains(members, node) {
			return setting.Refuse(key+".nodes", "node %d is not on %q: choose from %v", node, e.Interface, members)
		}
	}
	return nil
}

func (e *Event) addTo(setup *sim.Setup, nodes *Nodes) {
	for _, node := range nodes.indexes(e.Nodes) {
		setup.Actions = append(setup.Actions, sim.Action{At: *e.At, Verb: e.Action, Node: node, Group: e.Group, Segment: e.segment})
	}
}
