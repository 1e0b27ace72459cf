// Package idset is a set of nodes in order of ID, such as a node's links on a tree.
package idset

import (
	"slices"
	"strings"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Set is sorted, and has no ID twice.
type Set []wire.NodeID

// Has reports whether id is in the set.
func (s Set) Has(id wire.NodeID) bool {
	_, found := slices.BinarySearch(s, id)
	return found
}

// Add reports whether id is new.
func (s *Set) Add(id wire.NodeID) bool {
	at, found := slices.BinarySearch(*s, id)
	if !found {
		*s = slices.Insert(*s, at, id)
	}
	return !found
}

// Remove reports whether id was there.
func (s *Set) Remove(id wire.NodeID) bool {
	at, found := slices.BinarySearch(*s, id)
	if found {
		*s = slices.Delete(*s, at, at+1)
	}
	return found
}

// AppendExcept adds all but one to a list: the next hops of a packet that came from that one.
func (s Set) AppendExcept(list []wire.NodeID, except wire.NodeID) []wire.NodeID {
	for _, id := range s {
		if id != except {
			list = append(list, id)
		}
	}
	return list
}

// String parts the IDs with commas.
func (s Set) String() string {
	texts := make([]string, len(s))
	for i, id := range s {
		texts[i] = id.String()
	}
	return strings.Join(texts, ",")
}
