// Package sources says which sources of a group its receivers want, as the source
// filters of IGMPv3 and MLDv2 do (RFC 3376, section 3).
package sources

import (
	"net/netip"
	"slices"
)

// Filter wants either the sources that it lists, or all but those. The zero Filter
// excludes none, as an any-source join does. A Filter never changes once it is made.
type Filter struct {
	including bool
	listed    []netip.Addr // in order
}

// Include returns the filter that wants only some sources.
func Include(sources ...netip.Addr) Filter { return Filter{including: true, listed: asSet(sources)} }

// Exclude returns the filter that wants all but some sources.
func Exclude(sources ...netip.Addr) Filter { return Filter{listed: asSet(sources)} }

func asSet(sources []netip.Addr) []netip.Addr {
	return slices.Compact(slices.SortedFunc(slices.Values(sources), netip.Addr.Compare))
}

// Wants reports whether a source's packets pass.
func (f Filter) Wants(source netip.Addr) bool {
	_, listed := slices.BinarySearchFunc(f.listed, source, netip.Addr.Compare)
	return listed == f.including
}

// WantsAll reports whether every source's do.
func (f Filter) WantsAll() bool { return !f.including && len(f.listed) == 0 }

// Equal reports whether two filters want the same sources.
func (f Filter) Equal(other Filter) bool {
	return f.including == other.including && slices.Equal(f.listed, other.listed)
}

// Union returns the filter that wants what either does (RFC 3376, section 3.2).
func (f Filter) Union(other Filter) Filter {
	listed := slices.Concat(f.listed, other.listed)
	if f.including && other.including {
		return Include(listed...)
	}
	wanted := func(source netip.Addr) bool { return f.Wants(source) || other.Wants(source) }
	return Exclude(slices.DeleteFunc(listed, wanted)...)
}
