package keeper

import (
	"errors"
	"fmt"
	"slices"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/host/wifi"
	"github.com/mcastd/mcastd/internal/operate/netstate"
)

var (
	// meshSettings last only as long as a join.
	meshSettings  = []netstate.Setting{netstate.PeerLimit, netstate.PeerTimeout, netstate.NoLearn}
	tunedSettings = append([]netstate.Setting{netstate.MTU, netstate.PowerSave}, meshSettings...)
)

// tuning is the progress of one radio's settings.
type tuning struct {
	// met has the goals that were reached since the radio joined. None is pursued
	// twice, so that the keeper never fights an operator or another program.
	met map[netstate.Setting]int
	// limits last as long as the interface, so that its MTU does not follow a neighbour's comings and goings.
	limits []netstate.Limit
}

// tune moves each setting toward its goal, and returns the failures that are worth another try.
func (r *radio) tune(state wifi.State, policy Policy) (trouble []error) {
	r.noteMTULimit(state, policy)
	for _, setting := range tunedSettings {
		current, present := state.Settings[setting]
		goal := r.goal(setting, policy)
		reached, tried := r.met[setting]
		if !present || tried && reached == goal {
			continue
		}
		original := r.ledger.original(r.index, setting, current)
		value := original
		if improves(state, setting, original, goal) {
			value = goal
		}
		err := r.set(change{Interface: r.name, Index: r.index, Setting: setting, Original: original, Applied: value}, current)
		if err != nil {
			trouble = append(trouble, err)
			continue
		}
		r.met[setting] = goal
	}
	return trouble
}

// noGoal stands for the value that the radio had.
const noGoal = -1

func (r *radio) goal(setting netstate.Setting, policy Policy) int {
	if r.limited(setting) {
		return noGoal
	}
	return map[netstate.Setting]int{
		netstate.MTU:         netstate.RoomyMTU(policy.DeviceMTU),
		netstate.PowerSave:   0,
		netstate.PeerLimit:   netstate.MostPeers,
		netstate.PeerTimeout: netstate.ShortPeerTimeout,
		netstate.NoLearn:     1,
	}[setting]
}

// improves reports whether the goal is better than the value that the radio came with.
func improves(state wifi.State, setting netstate.Setting, value, goal int) bool {
	switch {
	case goal == noGoal:
		return false
	case setting == netstate.MTU: // No driver starts below Ethernet's, so somebody had a reason.
		return value >= netstate.EthernetMTU && value < goal
	case setting == netstate.PeerLimit: // A supplicant has a limit and a timeout of its own.
		return !state.Supplicant && value < goal
	case setting == netstate.PeerTimeout:
		return !state.Supplicant && (value == 0 || value > goal)
	}
	return value != goal
}

func (r *radio) set(c change, current int) error {
	if c.Applied == current {
		return nil
	}
	err := r.ledger.apply(c)
	switch {
	case err == nil:
		r.log.Info("radio setting changed", zap.String("setting", string(c.Setting)), zap.Int("from", current), zap.Int("to", c.Applied))
	case errors.Is(err, unix.EOPNOTSUPP), errors.Is(err, unix.EINVAL), errors.Is(err, unix.ERANGE):
		r.limit(c.Setting, fmt.Sprintf("its driver refuses the value %d (%v)", c.Applied, err))
	default:
		return fmt.Errorf("cannot set %s of %s to %d: %w; set it by other means, or set wifi.tend to false", c.Setting, r.name, c.Applied, err)
	}
	return nil
}

func (r *radio) noteMTULimit(state wifi.State, policy Policy) {
	roomy := netstate.RoomyMTU(policy.DeviceMTU)
	original := r.ledger.original(r.index, netstate.MTU, state.Settings[netstate.MTU])
	if !improves(state, netstate.MTU, original, roomy) {
		return
	}
	reason := state.MTULimit(roomy)
	if reason != "" {
		r.limit(netstate.MTU, reason)
	}
}

func (r *radio) limited(setting netstate.Setting) bool {
	return slices.ContainsFunc(r.limits, func(l netstate.Limit) bool { return l.Setting == setting })
}

func (r *radio) limit(setting netstate.Setting, reason string) {
	if r.limited(setting) {
		return
	}
	r.limits = append(r.limits, netstate.Limit{Interface: r.name, Setting: setting, Reason: reason})
	r.log.Info("radio setting cannot be improved", zap.String("setting", string(setting)), zap.String("reason", reason))
}
