package keeper

import (
	"errors"
	"fmt"
	"slices"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/host/statefile"
	"github.com/mcastd/mcastd/internal/operate/netstate"
)

// change is a stored record. The index tells an interface from its successor.
type change struct {
	Interface string           `json:"interface"`
	Index     int              `json:"index"`
	Setting   netstate.Setting `json:"setting"`
	Original  int              `json:"original"`
	Applied   int              `json:"applied"`
}

// ledger makes changes and remembers how to undo them, even after a crash and a restart.
type ledger struct {
	kernel  Kernel
	log     *zap.Logger
	file    statefile.File[change]
	changes []change
}

func loadLedger(path string, kernel Kernel, log *zap.Logger) (*ledger, error) {
	file := statefile.File[change](path)
	changes, err := file.Load(func(text string) { log.Warn(text) })
	return &ledger{kernel: kernel, log: log, file: file, changes: changes}, err
}

// original returns the value that a setting had before the ledger changed it to current.
func (l *ledger) original(index int, setting netstate.Setting, current int) int {
	for _, c := range l.changes {
		if c.Index == index && c.Setting == setting && c.Applied == current {
			return c.Original
		}
	}
	return current
}

// apply records a change before it makes it, so that no crash can leave one without a record.
func (l *ledger) apply(next change) error {
	after := l.without(next.Index, next.Setting)
	if next.Applied != next.Original {
		after = append(after, next)
	}
	if err := l.file.Save(after); err != nil {
		return err
	}
	if err := l.kernel.Set(next.Index, next.Setting, next.Applied); err != nil {
		return errors.Join(cause(err), l.file.Save(l.changes))
	}
	l.changes = after
	return nil
}

// forget is for settings that somebody else has chosen anew.
func (l *ledger) forget(index int, settings ...netstate.Setting) error {
	return l.keep(l.without(index, settings...))
}

func (l *ledger) without(index int, settings ...netstate.Setting) []change {
	return slices.DeleteFunc(slices.Clone(l.changes), func(c change) bool {
		return c.Index == index && slices.Contains(settings, c.Setting)
	})
}

func (l *ledger) keep(remaining []change) error {
	if len(remaining) == len(l.changes) {
		return nil
	}
	l.changes = remaining
	return l.file.Save(remaining)
}

// restoreExcept undoes the changes to each interface but those named.
func (l *ledger) restoreExcept(names []string) error {
	var remaining []change
	var failures error
	for _, c := range l.changes {
		if slices.Contains(names, c.Interface) {
			remaining = append(remaining, c)
		} else if err := l.undo(c); err != nil {
			remaining = append(remaining, c)
			failures = errors.Join(failures, fmt.Errorf("cannot put %s of %s back to %d: %w", c.Setting, c.Interface, c.Original, cause(err)))
		}
	}
	return errors.Join(failures, l.keep(remaining))
}

// undo leaves a setting alone if somebody has given it another value since.
func (l *ledger) undo(c change) error {
	state, err := l.kernel.Read(c.Interface)
	if errors.Is(err, unix.ENODEV) {
		return nil
	} else if err != nil {
		return err
	}
	current, present := state.Settings[c.Setting]
	if state.Index != c.Index || !present || current != c.Applied {
		return nil
	}
	if err := l.kernel.Set(c.Index, c.Setting, c.Original); err != nil {
		return err
	}
	l.log.Info("radio setting put back", zap.String("interface", c.Interface), zap.String("setting", string(c.Setting)), zap.Int("to", c.Original))
	return nil
}
