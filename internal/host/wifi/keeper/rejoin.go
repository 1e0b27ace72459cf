package keeper

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/host/wifi"
	"github.com/mcastd/mcastd/internal/operate/netstate"
)

const (
	// causeTime is how long the report of a down, a suspend or rfkill may trail the loss of the carrier.
	causeTime = time.Second
	// graceTime lets whoever set the interface up join it first.
	graceTime = 2 * time.Second
	// peeringTime is how long after a join a first peer is expected at any moment.
	peeringTime = 10 * time.Second
	// The pause between attempts to identify a cell doubles, since each may cost a scan.
	firstBackoff, longestBackoff = time.Second, 5 * time.Minute
)

// phase is where a radio stands with its cell.
type phase int

const (
	outside     phase = iota // in no cell, and not to be put in one
	joined                   // in a cell
	lost                     // just out of it, for a cause that may not have shown yet
	interrupted              // to be joined again, once it is up
	rejoining                // the keeper has asked to join, and the carrier has not come yet
)

// observation is a radio's state, and what has happened since the last one.
type observation struct {
	wifi.State
	now                     time.Time
	downed, slept, switched bool
}

// membership follows a radio in and out of its cell.
type membership struct {
	phase phase
	since time.Time // of the phase
	link  wifi.Link // at the last observation
	upAt  time.Time

	last       wifi.State // the latest one in the cell
	cell       wifi.Cell
	unknown    error // why the cell is not identified; nil if it is
	identifyAt time.Time
	backoff    time.Duration

	involuntary bool      // a down or a suspend explains the loss
	blocked     bool      // rfkill took the interface down, so the keeper may set it up
	switchedAt  time.Time // when rfkill last did anything
}

func (m *membership) enter(p phase, now time.Time) { m.phase, m.since = p, now }

// unsettled reports whether the radio waits for something that no event announces.
func (m *membership) unsettled(now time.Time) bool {
	switch m.phase {
	case joined:
		return m.unknown != nil && now.Sub(m.since) < peeringTime
	case lost:
		return true
	case interrupted:
		return m.blocked || m.link.Up && now.Sub(m.upAt) < graceTime
	default:
		return false
	}
}

// follow takes an observation, and returns what keeps the radio out of its cell.
func (r *radio) follow(seen observation, policy Policy) error {
	before := r.link
	r.link = seen.Link
	wentDown := before.Up && (seen.downed || !seen.Up)
	if seen.Up && (wentDown || !before.Up) {
		r.upAt = seen.now
	}
	if seen.switched {
		r.switchedAt = seen.now
	}
	if seen.Carrier {
		return r.stayJoined(seen, before)
	}
	switch {
	case r.phase == outside:
		return nil
	case seen.Mode != r.last.Mode, seen.Mode == netstate.ModeOCB, seen.Joins > before.Joins+r.ownJoins():
		// Somebody has given it another mode, or it has been in a cell that is not the one remembered.
		r.enter(outside, seen.now)
		return nil
	case r.phase == joined:
		r.becomeLost(seen.now, false)
	case r.phase != lost && wentDown, r.phase == rejoining && seen.slept:
		r.becomeLost(seen.now, true)
	}
	if r.phase == lost {
		r.seekCause(seen)
	}
	if r.phase == interrupted {
		return r.recover(seen, policy)
	}
	return nil
}

// ownJoins is how many joins the keeper's own request accounts for.
func (m *membership) ownJoins() int {
	if m.phase == rejoining {
		return 1
	}
	return 0
}

func (r *radio) stayJoined(seen observation, before wifi.Link) (err error) {
	r.last = seen.State
	if r.phase != joined || seen.Joins != before.Joins {
		err = r.becomeJoined(seen, before)
	}
	if r.unknown != nil && seen.Mode != netstate.ModeOCB && !seen.now.Before(r.identifyAt) {
		r.identify(seen)
	}
	return err
}

func (r *radio) becomeJoined(seen observation, before wifi.Link) error {
	own := r.phase == rejoining && seen.Joins <= before.Joins+1
	r.enter(joined, seen.now)
	r.met = map[netstate.Setting]int{}
	r.switchedAt = time.Time{}
	if own {
		return nil
	}
	r.unknown, r.identifyAt, r.backoff = wifi.ErrNoPeer, seen.now, firstBackoff
	if before.Index == 0 {
		return nil // This is the first look, so the join may be the one that a crashed daemon tuned.
	}
	return r.ledger.forget(r.index, meshSettings...)
}

func (r *radio) identify(seen observation) {
	cell, err := r.kernel.Identify(seen.State)
	r.cell, r.unknown = cell, cause(err)
	switch {
	case err == nil && cell.Foreign:
		r.log.Info("the radio's network is encrypted or has a supplicant, so joining it again is left to the program that joined it")
	case err == nil:
		r.log.Info("the radio's network is remembered", zap.String("network", cell.Name))
	case !errors.Is(err, wifi.ErrNoPeer): // That costs no scan.
		r.identifyAt = seen.now.Add(r.backoff)
		r.backoff = min(2*r.backoff, longestBackoff)
	}
}

func (r *radio) becomeLost(now time.Time, involuntary bool) {
	r.enter(lost, now)
	r.involuntary, r.blocked = involuntary, false
}

// seekCause tells an interruption from an operator's or a program's wish to leave.
func (r *radio) seekCause(seen observation) {
	r.involuntary = r.involuntary || seen.downed || seen.slept || !seen.Up
	if seen.now.Sub(r.since) < causeTime {
		return
	}
	switch {
	case r.cell.Foreign && r.unknown == nil:
		r.enter(outside, seen.now)
	case r.involuntary:
		r.blocked = r.switchedAt.After(r.since.Add(-causeTime))
		r.enter(interrupted, seen.now)
	default:
		r.log.Info("the radio has left its network with no down, rfkill or suspend, so it is not joined again")
		r.enter(outside, seen.now)
	}
}

// recover takes the next step back into the cell.
func (r *radio) recover(seen observation, policy Policy) error {
	if !seen.Up {
		return r.setUpAfterRfkill(seen.now)
	}
	r.blocked = false
	if seen.now.Sub(r.upAt) < graceTime {
		return nil
	}
	if r.unknown != nil {
		return fmt.Errorf("cannot join %s to its network again (%w): join it by other means", r.name, r.unknown)
	}
	cell := r.cell
	cell.BroadcastMbps = cmp.Or(cell.BroadcastMbps, policy.BroadcastMbps, netstate.DefaultBroadcastMbps)
	err := r.kernel.Join(r.last, cell)
	if errors.Is(err, unix.EINVAL) { // The band may lack that rate.
		cell.BroadcastMbps = 0
		err = r.kernel.Join(r.last, cell)
	}
	switch {
	case err == nil:
		r.log.Info("the radio has joined its network again", zap.String("network", cell.Name), zap.Float64("mcast_rate", cell.BroadcastMbps))
		r.enter(rejoining, seen.now)
	case errors.Is(err, unix.EALREADY): // Somebody else was first.
		r.enter(outside, seen.now)
	default:
		return fmt.Errorf("cannot join %s to %q again: %w; join it by other means", r.name, cell.Name, cause(err))
	}
	return nil
}

// setUpAfterRfkill is needed because a block takes an interface down, and its end does not set it up.
func (r *radio) setUpAfterRfkill(now time.Time) error {
	if !r.blocked {
		return nil
	}
	err := r.kernel.SetUp(r.index)
	switch {
	case err == nil:
		r.blocked, r.link.Up, r.upAt = false, true, now
		r.log.Info("the radio has been set up again after rfkill")
	case !errors.Is(err, unix.ERFKILL):
		return fmt.Errorf("cannot set %s up after rfkill: %w; set it up by other means", r.name, cause(err))
	}
	return nil
}
