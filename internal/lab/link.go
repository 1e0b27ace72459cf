package lab

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/lab/air"
)

// Link steers what passes between two radios.
type Link struct {
	air        *air.Air
	name       string
	directions []air.Direction
	err        error // a wrong node, reported by whatever is tried on the link
}

// Link returns both directions between two nodes' first radios.
func (l *Lab) Link(a, b int) Link {
	first, firstErr := l.Find(a)
	second, secondErr := l.Find(b)
	if err := cmp.Or(firstErr, secondErr); err != nil {
		return Link{err: err}
	}
	link := l.Between(first.Radio, second.Radio)
	link.name = fmt.Sprintf("nodes %d and %d", a, b)
	return link
}

// Between returns both directions between any two radios.
func (l *Lab) Between(a, b *air.Radio) Link {
	if a == b {
		return Link{err: errors.New("a link needs two different nodes")}
	}
	return Link{air: l.air, name: fmt.Sprintf("%s and %s", a, b), directions: []air.Direction{{From: a, To: b}, {From: b, To: a}}}
}

// OneWay narrows the link to frames from its first end to its second.
func (k Link) OneWay() Link {
	if k.err == nil {
		k.directions = k.directions[:1]
	}
	return k
}

// Restore puts the ends in range, whether or not they ever were. The link keeps
// its loss and delay.
func (k Link) Restore() error { return k.Connect(Quality{}) }

// Connect is Restore with the loss and delay that the link gets if it is new.
func (k Link) Connect(quality Quality) error {
	for _, direction := range k.directions {
		known := k.exists(direction)
		err := k.air.Update(direction, func(s *air.State) {
			if s.Up = true; !known {
				s.Quality = quality
			}
		})
		if err != nil {
			return err
		}
	}
	return k.err
}

// Cut takes the ends out of range.
func (k Link) Cut() error { return k.alter(func(s *air.State) { s.Up = false }) }

// SetLoss makes the link lose a share of its frames, from 0 to 1.
func (k Link) SetLoss(loss float64) error { return k.alter(func(s *air.State) { s.Loss = loss }) }

// SetDelay makes the link hold each frame for a time.
func (k Link) SetDelay(delay time.Duration) error {
	return k.alter(func(s *air.State) { s.Delay = delay })
}

// alter makes a change that means nothing unless there is a link.
func (k Link) alter(change func(*air.State)) error {
	if !slices.ContainsFunc(k.directions, k.exists) {
		return cmp.Or(k.err, fmt.Errorf("%s have no such link: restore makes one", k.name))
	}
	for _, direction := range k.directions {
		if err := k.air.Update(direction, change); err != nil {
			return err
		}
	}
	return nil
}

func (k Link) exists(direction air.Direction) bool {
	_, known := k.air.State(direction)
	return known
}

// LinkState is the condition of one direction between two nodes' first radios.
type LinkState struct {
	From, To int
	air.State
}

// Links lists every direction that is, or once was, in range.
func (l *Lab) Links() []LinkState {
	var links []LinkState
	for _, from := range l.nodes {
		for _, to := range l.nodes {
			if state, known := l.air.State(air.Direction{From: from.Radio, To: to.Radio}); known {
				links = append(links, LinkState{from.Number, to.Number, state})
			}
		}
	}
	return links
}
