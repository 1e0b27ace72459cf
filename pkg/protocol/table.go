package protocol

import (
	"net/netip"
	"slices"
)

// Table is a protocol's state for each group, bounded by Env.MaxGroups, and kept
// in order of address so that a run can be repeated exactly.
type Table[G any] struct {
	limit  int
	index  map[netip.Addr]*G
	sorted []netip.Addr
}

// NewTable returns an empty table.
func NewTable[G any](env Env) *Table[G] {
	return &Table[G]{limit: env.MaxGroups(), index: map[netip.Addr]*G{}}
}

// Find returns a group's state, or nil.
func (t *Table[G]) Find(group netip.Addr) *G { return t.index[group] }

// Open returns a group's state, from create if it has none. It fails with ErrLimit.
func (t *Table[G]) Open(group netip.Addr, create func(netip.Addr) *G) (*G, error) {
	if state := t.index[group]; state != nil {
		return state, nil
	}
	if len(t.sorted) >= t.limit {
		return nil, ErrLimit
	}
	at, _ := slices.BinarySearchFunc(t.sorted, group, netip.Addr.Compare)
	t.sorted = slices.Insert(t.sorted, at, group)
	t.index[group] = create(group)
	return t.index[group], nil
}

// Sweep visits every group, and forgets those for which keep is false. It must
// not open one.
func (t *Table[G]) Sweep(keep func(*G) bool) {
	t.sorted = slices.DeleteFunc(t.sorted, func(group netip.Addr) bool {
		if keep(t.index[group]) {
			return false
		}
		delete(t.index, group)
		return true
	})
}

// Groups lists the groups.
func (t *Table[G]) Groups() []netip.Addr { return slices.Clone(t.sorted) }
