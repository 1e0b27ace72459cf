package replay

import (
	"cmp"
	"iter"
	"math/rand/v2"
	"slices"
	"time"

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
		var sources []*source
		for i, flow := range setup.Flows {
			s := &source{Flow: flow, random: rand.New(rand.NewPCG(setup.Seed, uint64(i)))}
			if s.plan() {
				sources = append(sources, s)
			}
		}
		for actions := setup.Actions; len(actions)+len(sources) > 0; {
			var next step
			if first := earliest(sources); first == nil || len(actions) > 0 && actions[0].At <= first.next.At {
				next, actions = step{Action: actions[0]}, actions[1:]
			} else if next = first.next; !first.plan() {
				sources = slices.DeleteFunc(sources, func(s *source) bool { return s == first })
			}
			if next.At > setup.Duration || !yield(next) {
				return
			}
		}
	}
}

func earliest(sources []*source) *source {
	if len(sources) == 0 {
		return nil
	}
	return slices.MinFunc(sources, func(a, b *source) int { return cmp.Compare(a.next.At, b.next.At) })
}

// A source spaces one flow's packets.
type source struct {
	sim.Flow
	random  *rand.Rand
	planned int
	seconds float64 // from Start to the next packet
	next    step
}

// plan moves on to the next packet, and reports whether there is one.
func (s *source) plan() bool {
	switch s.Pattern {
	case sim.Steady:
		s.seconds = float64(s.planned) / s.Rate
	case sim.Poisson:
		s.seconds += s.random.ExpFloat64() / s.Rate
	case sim.Once:
		if s.planned == len(s.Senders) {
			return false
		}
	}
	at := s.Start + time.Duration(s.seconds*float64(time.Second))
	s.next = step{sim.Action{At: at, Verb: send, Node: s.Senders[s.planned%len(s.Senders)], Group: s.Group}, s.Size}
	s.planned++
	return at < s.Stop
}
