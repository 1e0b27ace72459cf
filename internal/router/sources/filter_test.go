package sources_test

import (
	"net/netip"
	"testing"

	"github.com/mcastd/mcastd/internal/router/sources"
)

var a, b, c = netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2"), netip.MustParseAddr("10.0.0.3")

func TestAFilterWantsWhatItIncludesOrDoesNotExclude(t *testing.T) {
	including, excluding := sources.Include(b, a, b), sources.Exclude(a, b)
	if !including.Wants(a) || including.Wants(c) || excluding.Wants(a) || !excluding.Wants(c) {
		t.Error("a filter chose wrongly")
	}
	if !including.Equal(sources.Include(a, b)) || including.Equal(excluding) {
		t.Error("filters were compared wrongly")
	}
	if !(sources.Filter{}).WantsAll() || sources.Include().WantsAll() || excluding.WantsAll() {
		t.Error("only the zero filter wants all")
	}
}

func TestAUnionWantsWhatEitherDoes(t *testing.T) {
	var filters []sources.Filter
	for _, listed := range [][]netip.Addr{nil, {a}, {b}, {a, b}} {
		filters = append(filters, sources.Include(listed...), sources.Exclude(listed...))
	}
	for _, one := range filters {
		for _, other := range filters {
			for _, source := range []netip.Addr{a, b, c} {
				if got := one.Union(other).Wants(source); got != (one.Wants(source) || other.Wants(source)) {
					t.Errorf("the union of %v and %v wants %s: %t", one, other, source, got)
				}
			}
		}
	}
}
