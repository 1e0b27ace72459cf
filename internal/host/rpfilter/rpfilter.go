// Package rpfilter relaxes the reverse-path filter of single interfaces, and
// puts it back, even after a crash and a restart. It never changes conf/all,
// which would weaken every interface of the host.
package rpfilter

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/mcastd/mcastd/internal/host/statefile"
	"github.com/mcastd/mcastd/internal/operate/netstate"
)

// change is a stored record. The index tells an interface from its successor.
type change struct {
	Interface string          `json:"interface"`
	Index     int             `json:"index"`
	Original  netstate.Filter `json:"original"`
	Applied   netstate.Filter `json:"applied"`
}

// inForce reports whether the interface still has the value that it was given.
func (c change) inForce() bool {
	link, err := net.InterfaceByName(c.Interface)
	if err != nil || link.Index != c.Index {
		return false
	}
	mode, err := read(c.Interface)
	return err == nil && mode == c.Applied
}

// Keeper makes changes and remembers how to undo them.
type Keeper struct {
	file    statefile.File[change]
	changes []change
}

// Load returns a keeper that also answers for the changes recorded at path.
func Load(path string, warn func(string)) (*Keeper, error) {
	file := statefile.File[change](path)
	changes, err := file.Load(warn)
	return &Keeper{file: file, changes: changes}, err
}

// HostWide returns the mode of conf/all.
func HostWide() (netstate.Filter, error) { return read("all") }

// Effective returns the mode that the kernel applies to an interface.
func Effective(name string) (netstate.Filter, error) {
	all, allErr := HostWide()
	own, err := read(name)
	return max(all, own), cmp.Or(allErr, err)
}

// Relax makes an interface's filter no stricter than goal, Loose or Off. Where
// conf/all forbids Off, it settles for Loose.
func (k *Keeper) Relax(name string, index int, goal netstate.Filter) error {
	all, err := HostWide()
	if err != nil {
		return err
	}
	own, err := read(name)
	if err != nil {
		return err
	}
	if all != netstate.FilterOff {
		goal = netstate.FilterLoose
	}
	if effective := max(all, own); effective == netstate.FilterOff || effective == goal {
		return nil
	}
	before := slices.Clone(k.changes)
	record := change{Interface: name, Index: index, Original: own, Applied: goal}
	if i := slices.IndexFunc(k.changes, func(c change) bool { return c.Interface == name }); i >= 0 {
		if k.changes[i].inForce() {
			record.Original = k.changes[i].Original
		}
		k.changes[i] = record
	} else {
		k.changes = append(k.changes, record)
	}
	// The record comes first, so that no crash can leave a change without one.
	if err := k.file.Save(k.changes); err != nil {
		return err
	}
	if err := write(name, goal); err != nil {
		// Left on record, the same change by the operator would be undone as this keeper's.
		k.changes = before
		return errors.Join(err, k.file.Save(before))
	}
	return nil
}

// Restore undoes the change to each interface but those named, unless somebody has set
// another value since.
func (k *Keeper) Restore(except ...string) error {
	var failures error
	before := len(k.changes)
	k.changes = slices.DeleteFunc(k.changes, func(c change) bool {
		if slices.Contains(except, c.Interface) {
			return false
		} else if !c.inForce() {
			return true
		}
		err := write(c.Interface, c.Original)
		failures = errors.Join(failures, err)
		return err == nil
	})
	if len(k.changes) == before {
		return failures
	}
	return errors.Join(failures, k.file.Save(k.changes))
}

func sysctl(name string) string { return filepath.Join("/proc/sys/net/ipv4/conf", name, "rp_filter") }

func read(name string) (netstate.Filter, error) {
	text, err := os.ReadFile(sysctl(name))
	if err != nil {
		return netstate.FilterOff, fmt.Errorf("cannot read the reverse-path filter: %w", err)
	}
	value, err := strconv.Atoi(strings.TrimSpace(string(text)))
	return netstate.Filter(value), err
}

func write(name string, mode netstate.Filter) error {
	if err := os.WriteFile(sysctl(name), []byte(strconv.Itoa(int(mode))), 0); err != nil {
		return fmt.Errorf("cannot set the reverse-path filter: %w; set it to %d by other means", err, mode)
	}
	return nil
}
