// Package keeper keeps Wi-Fi radios fit for a mesh, however they were set up. It improves
// their settings, puts those back at the end, and joins a radio to its cell again when a
// suspend, rfkill, or a down and up has taken it out.
package keeper

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/host/wifi"
	"github.com/mcastd/mcastd/internal/operate/netstate"
)

// Kernel is a [wifi.Kernel].
type Kernel interface {
	Read(name string) (wifi.State, error)
	Set(index int, setting netstate.Setting, value int) error
	SetUp(index int) error
	Identify(state wifi.State) (wifi.Cell, error)
	Join(last wifi.State, cell wifi.Cell) error
}

// Watcher is a [wifi.Watcher].
type Watcher interface {
	Take() wifi.Events
	Close() error
}

// Policy is the part of the configuration that a Keeper follows.
type Policy struct {
	// DeviceMTU and BroadcastMbps are zero unless they are configured.
	DeviceMTU     int
	BroadcastMbps float64
}

// Interface is a configured radio that exists. It need not be Wi-Fi.
type Interface struct {
	Name  string
	Index int
	// Downed says that it has gone down since the last call, however briefly.
	Downed bool
}

// Outcome is the result of a call to [Keeper.Tend].
type Outcome struct {
	// Trouble has the failures that stand. Some may be nil.
	Trouble []error
	Limits  []netstate.Limit
	// Unsettled asks for the next call within about a second.
	Unsettled bool
}

// Keeper tends the radios of one daemon. It is for one goroutine at a time.
type Keeper struct {
	kernel  Kernel
	watch   func() (Watcher, error)
	watcher Watcher // nil until there is a Wi-Fi radio
	log     *zap.Logger
	ledger  *ledger
	radios  map[string]*radio
}

// radio is what is remembered of one interface.
type radio struct {
	*Keeper
	name  string
	index int
	log   *zap.Logger
	// wired spares further questions, each of which could make the kernel look for the Wi-Fi module.
	wired bool
	tuning
	membership
}

// Load returns a keeper that also answers for the changes that an earlier one recorded at path.
func Load(path string, kernel Kernel, watch func() (Watcher, error), log *zap.Logger) (*Keeper, error) {
	ledger, err := loadLedger(path, kernel, log)
	if err != nil {
		return nil, err
	}
	return &Keeper{kernel: kernel, watch: watch, log: log, ledger: ledger, radios: map[string]*radio{}}, nil
}

// Tend looks after these interfaces, and puts back the settings of any other.
func (k *Keeper) Tend(now time.Time, interfaces []Interface, policy Policy) Outcome {
	// Events are taken before states, so that a state always shows the effect of the events that come with it.
	var events wifi.Events
	if k.watcher != nil {
		events = k.watcher.Take()
	}
	var outcome Outcome
	var tended []string
	previous := k.radios
	k.radios = map[string]*radio{}
	for _, link := range interfaces {
		r := previous[link.Name]
		if r == nil || r.index != link.Index {
			r = &radio{Keeper: k, name: link.Name, index: link.Index, log: k.log.With(zap.String("interface", link.Name))}
		}
		k.radios[link.Name] = r
		if r.tend(now, link.Downed, events, policy, &outcome) {
			tended = append(tended, link.Name)
		}
	}
	outcome.Trouble = append(outcome.Trouble, k.ledger.restoreExcept(tended))
	return outcome
}

// tend reports whether the radio is to keep the settings that it was given.
func (r *radio) tend(now time.Time, downed bool, events wifi.Events, policy Policy, outcome *Outcome) bool {
	if r.wired {
		return false
	}
	state, err := r.kernel.Read(r.name)
	switch {
	case errors.Is(err, unix.ENODEV), err == nil && state.Index != r.index:
		return true // The next call will know what became of it.
	case err != nil:
		outcome.Trouble = append(outcome.Trouble, fmt.Errorf("cannot read the Wi-Fi settings of %s: %w", r.name, cause(err)))
		return true
	case !state.AdHoc():
		r.wired = state.Mode == ""
		r.tuning, r.membership = tuning{}, membership{}
		return false
	}
	seen := observation{State: state, now: now, downed: downed, slept: events.Slept, switched: slices.Contains(events.Switched, state.Phy)}
	outcome.Trouble = append(outcome.Trouble, r.startWatching(), r.follow(seen, policy))
	if state.Carrier {
		outcome.Trouble = append(outcome.Trouble, r.tune(state, policy)...)
	}
	outcome.Limits = append(outcome.Limits, r.limits...)
	outcome.Unsettled = outcome.Unsettled || r.unsettled(now)
	return true
}

func (k *Keeper) startWatching() error {
	if k.watcher != nil {
		return nil
	}
	watcher, err := k.watch()
	if err != nil {
		return fmt.Errorf("cannot watch for suspend and rfkill, so no radio joins again after them: %w", err)
	}
	k.watcher = watcher
	return nil
}

// Close puts back every setting. The radios stay in their cells.
func (k *Keeper) Close() error {
	if k.watcher != nil {
		_ = k.watcher.Close() // It was only read.
	}
	return k.ledger.restoreExcept(nil)
}

// cause strips what the netlink packages say of themselves from the kernel's refusal.
func cause(err error) error {
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		return errno
	}
	return err
}
