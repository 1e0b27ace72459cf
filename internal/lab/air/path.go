package air

import (
	"fmt"
	"time"

	"github.com/vishvananda/netlink"
)

const maxDelay = 10 * time.Second

// Quality is how a link treats frames. The zero value is a clean link.
type Quality struct {
	Loss  float64 // 0 to 1, drawn for each frame and each receiver
	Delay time.Duration
}

// Check refuses a loss or a delay that is out of range.
func (q Quality) Check() error {
	if !(q.Loss >= 0 && q.Loss <= 1) { // true of NaN too
		return fmt.Errorf("a loss of %g%% is out of range: give 0%% to 100%%", q.Loss*100)
	}
	if q.Delay < 0 || q.Delay > maxDelay {
		return fmt.Errorf("a delay of %s is out of range: give 0s to %s", q.Delay, maxDelay)
	}
	return nil
}

// Direction is one half of a link.
type Direction struct{ From, To *Radio }

// State is the condition of one direction.
type State struct {
	Up bool
	Quality
}

type path struct {
	Direction
	State
	via     netlink.Link // where the filters of the sender's port send its frames, if it has any
	channel *channel     // made at the first loss or delay, and then kept
}

// State returns a direction's condition, and whether it was ever set.
func (a *Air) State(d Direction) (State, bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if p := a.paths[d]; p != nil {
		return p.State, true
	}
	return State{}, false
}

// Update changes a direction's condition. One that was never set starts down
// and clean.
func (a *Air) Update(d Direction, change func(*State)) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	p := a.paths[d]
	if p == nil {
		p = &path{Direction: d}
	}
	state := p.State
	change(&state)
	if err := state.Check(); err != nil {
		return err
	}
	p.State, a.paths[d] = state, p
	if err := a.apply(p); err != nil {
		return fmt.Errorf("set the link from %s to %s: %w", d.From, d.To, err)
	}
	return nil
}

// apply makes the kernel agree with a path's state.
func (a *Air) apply(p *path) error {
	if !p.Up || p.From.port == nil || p.To.port == nil {
		return a.removeFilters(p)
	}
	next, err := a.nextDevice(p)
	if err != nil || next == p.via {
		return err
	}
	if err := a.removeFilters(p); err != nil {
		return err
	}
	for i, frames := range []match{toEveryone(), toStation(p.To.MAC)} {
		if err := a.addFilter(p.From.port, p.To.slots()[i], frames, copyTo(next)); err != nil {
			return err
		}
	}
	p.via = next
	return nil
}

// nextDevice returns where a path's frames go from the sender's port.
func (a *Air) nextDevice(p *path) (_ netlink.Link, err error) {
	if p.Quality == (Quality{}) {
		return p.To.port, nil
	}
	if p.channel == nil {
		if p.channel, err = a.newChannel(); err != nil {
			return nil, err
		}
	}
	return p.channel.entry, a.tune(p.channel, p.Quality, p.To.port)
}

func (a *Air) removeFilters(p *path) error {
	present := p.via != nil && p.From.port != nil
	p.via = nil
	if !present {
		return nil
	}
	for _, at := range p.To.slots() {
		if err := a.space.Netlink.FilterDel(at.on(p.From.port)); err != nil {
			return err
		}
	}
	return nil
}
