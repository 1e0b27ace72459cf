package membership_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/host/lan/gmp"
	"github.com/mcastd/mcastd/internal/host/membership"
	"github.com/mcastd/mcastd/internal/router/sources"
)

var (
	filteredGroup = netip.MustParseAddr("232.1.1.1")
	left, right   = netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")
	anySource     = sources.Filter{}
)

// kernel plays the host's side of IGMPv3 for one group.
type kernel struct {
	t       *testing.T
	filters *membership.Filters
	now     time.Duration
	queries int
}

func newKernel(t *testing.T) *kernel {
	t.Helper()
	k := &kernel{t: t}
	k.filters = membership.NewFilters(func([]byte) { k.queries++ })
	return k
}

func (k *kernel) report(change gmp.Change, listed ...netip.Addr) {
	const v3Report = 0x22
	message := []byte{v3Report, 0, 0, 0, 0, 0, 0, 1, byte(change), 0, 0, byte(len(listed))}
	message = append(message, filteredGroup.AsSlice()...)
	for _, source := range listed {
		message = append(message, source.AsSlice()...)
	}
	k.filters.Receive(k.now, gmp.Enclose(left, netip.MustParseAddr("224.0.0.22"), message))
	k.wait(0)
}

func (k *kernel) wait(d time.Duration) {
	k.now += d
	for k.filters.Deadline() <= k.now {
		k.filters.Advance(k.filters.Deadline())
	}
}

func (k *kernel) expect(when string, filter sources.Filter, queries int) {
	k.t.Helper()
	if got := k.filters.All()[filteredGroup]; !got.Equal(filter) || k.queries != queries {
		k.t.Errorf("%s: the filter is %v after %d queries, want %v after %d", when, got, k.queries, filter, queries)
	}
}

func TestAReportWidensAFilterAndOnlyAnAnswerNarrowsIt(t *testing.T) {
	k := newKernel(t)
	k.report(gmp.ToExclude)
	k.expect("an any-source join", anySource, 0)
	k.report(gmp.ToInclude, left)
	k.expect("a source is named", anySource, 1)
	k.report(gmp.IsInclude, left)
	k.expect("the answer", sources.Include(left), 1)
	k.report(gmp.Allow, right)
	k.expect("a second source", sources.Include(left, right), 2)
	k.report(gmp.Block, left)
	k.expect("the first is left", sources.Include(left, right), 3)
	k.report(gmp.IsInclude, right)
	k.expect("the answer to that", sources.Include(right), 3)
	k.report(gmp.ToExclude, left, right)
	k.expect("a join that excludes", sources.Exclude(left), 4)
	k.report(gmp.IsExclude)
	k.wait(time.Minute)
	k.expect("all are wanted again", anySource, 4)
}

func TestAnAnswerMayComeInPieces(t *testing.T) {
	k := newKernel(t)
	k.report(gmp.Allow, left, right)
	k.report(gmp.IsInclude, left)
	k.report(gmp.IsInclude, right)
	k.expect("both pieces", sources.Include(left, right), 1)
}

func TestAFilterThatIsNoLongerConfirmedWantsAll(t *testing.T) {
	k := newKernel(t)
	k.report(gmp.Allow, left)
	k.report(gmp.IsInclude, left)
	k.filters.TakeChanged()
	k.wait(6 * time.Second)
	k.expect("one query has gone unanswered", anySource, 3)
	if !k.filters.TakeChanged() {
		t.Error("the change was not reported")
	}
	k.wait(time.Minute)
	k.expect("the group is forgotten", anySource, 4)
}
