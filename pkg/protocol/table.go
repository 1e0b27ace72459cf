package protocol

import (
	"net/netip"
	"slices"
)

// Table is a protocol's state for each group, bounded by Env.MaxGroups, and kept
// in order of address so that a run can be repeated exactly.
type Table[G any] struct {
	env    Env
	index  map[netip.Addr]*G
	sorted []row[G]
	// latest is the row that was last opened. Packets come in trains, and it saves hashing each one's group.
	latest row[G]
}

type row[G any] struct {
	group netip.Addr
	state *G
}

// NewTable returns an empty table.
func NewTable[G any](env Env) *Table[G] {
	return &Table[G]{env: env, index: map[netip.Addr]*G{}}
}

// Find returns a group's state, or nil.
func (t *Table[G]) Find(group netip.Addr) *G {
	if group == t.latest.group {
		return t.latest.state
	}
	return t.index[group]
}

// Open returns a group's state, from create if it has none. It fails with ErrLimit.
func (t *Table[G]) Open(group netip.Addr, create func(netip.Addr) *G) (*G, error) {
	if state := t.Find(group); state != nil {
		t.latest = row[G]{group, state}
		return state, nil
	}
	if len(t.sorted) >= t.env.MaxGroups() {
		return nil, ErrLimit
	}
	at, _ := slices.BinarySearchFunc(t.sorted, group, func(r row[G], group netip.Addr) int { return r.group.Compare(group) })
	state := create(group)
	t.sorted, t.index[group] = slices.Insert(t.sorted, at, row[G]{group, state}), state
	return state, nil
}

// Sweep visits every group, and forgets those for which keep is false. It must
// not open one.
func (t *Table[G]) Sweep(keep func(*G) bool) {
	t.sorted = slices.DeleteFunc(t.sorted, func(r row[G]) bool {
		if keep(r.state) {
			return false
		}
		delete(t.index, r.group)
		t.latest = row[G]{}
		return true
	})
}

// Groups lists the groups.
func (t *Table[G]) Groups() []netip.Addr {
	groups := slices.Grow([]netip.Addr(nil), len(t.sorted))
	for _, r := range t.sorted {
		groups = append(groups, r.group)
	}
	return groups
}
