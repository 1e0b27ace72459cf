package scenario

import (
	"fmt"
	"net/netip"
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
}

// Validate checks the rules within the table.
func (e *Event) Validate() error {
	if err := setting.Choose("action", &e.Action, sim.Join, sim.Leave, sim.Fail, sim.Recover); err != nil {
		return err
	}
	switch {
	case e.At == nil:
		return setting.Refuse("at", `it is missing: give a time such as "100s"`)
	case len(e.Nodes) == 0:
		return setting.Refuse("nodes", "there are none: list them, as [3, 4]")
	case e.Group.IsValid() && !e.takesGroup():
		return setting.Refuse("group", "only a join or a leave has one: remove it")
	}
	return checkGroup(e.Group)
}

func (e *Event) takesGroup() bool { return e.Action == sim.Join || e.Action == sim.Leave }

func (s *Scenario) resolveEvents() error {
	for i := range s.Events {
		e, key := &s.Events[i], fmt.Sprintf("event[%d]", i+1)
		if err := checkNodes(key+".nodes", e.Nodes, s.Nodes.Count); err != nil {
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

func (e *Event) addTo(setup *sim.Setup) {
	for _, node := range e.Nodes {
		setup.Actions = append(setup.Actions, sim.Action{At: *e.At, Verb: e.Action, Node: node, Group: e.Group})
	}
}
