package replay

import (
	"cmp"
	"iter"
	"slices"

	"github.com/mcastd/mcastd/internal/sim"
)

// send is the verb of a step that sends one packet.
const send sim.Verb = "send"

// A step is one of a scenario's actions, or one of its packets.
type step struct {
	sim.Action
	size int
}

// script yields a run's steps in order of time, actions before packets.
func script(setup *sim.Setup) iter.Seq[step] {
	return func(yield func(step) bool) {
		var sources []*sim.Schedule
		for i := range setup.Flows {
			if s := setup.Schedule(i); s.Next() {
				sources = append(sources, s)
			}
		}
		for actions := setup.Actions; len(actions)+len(sources) > 0; {
			var next step
			if first := earliest(sources); first == nil || len(actions) > 0 && actions[0].At <= first.At {
				next, actions = step{Action: actions[0]}, actions[1:]
			} else if next = packetOf(first); !first.Next() {
				sources = slices.DeleteFunc(sources, func(s *sim.Schedule) bool { return s == first })
			}
			if next.At > setup.Duration || !yield(next) {
				return
			}
		}
	}
}

func earliest(sources []*sim.Schedule) *sim.Schedule {
	if len(sources) == 0 {
		return nil
	}
	return slices.MinFunc(sources, func(a, b *sim.Schedule) int { return cmp.Compare(a.At, b.At) })
}

func packetOf(s *sim.Schedule) step {
	return step{sim.Action{At: s.At, Verb: send, Node: s.Sender, Group: s.Group}, s.Size}
}
