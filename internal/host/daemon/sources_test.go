package daemon

import (
	"net/netip"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/router/sources"
	"github.com/mcastd/mcastd/internal/router/status"
)

// filteringNode remembers the latest filter of any group.
type filteringNode struct {
	smallNode
	filter sources.Filter
}

func (n *filteringNode) SetSources(_ time.Duration, _ netip.Addr, filter sources.Filter) {
	n.filter = filter
}

func TestANodeWantsTheSourcesOfAllHolders(t *testing.T) {
	left, right := netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")
	j, node, port := newJoins(zap.NewNop()), &filteringNode{smallNode: smallNode{}}, status.ByPort("eth0")
	j.moveTo(0, node)
	join := func(holder string, source netip.Addr) {
		j.set(0, holder, []netip.Addr{groupA})
		j.setFilters(0, holder, map[netip.Addr]sources.Filter{groupA: sources.Include(source)})
	}
	expect := func(when string, want sources.Filter) {
		t.Helper()
		if !node.filter.Equal(want) {
			t.Errorf("%s: the filter is %v, want %v", when, node.filter, want)
		}
	}

	join(status.ByApplication, left)
	join(port, right)
	expect("two holders", sources.Include(left, right))
	if err := j.add(0, status.ByOperator, groupA); err != nil {
		t.Fatal(err)
	}
	expect("an operator's join", sources.Filter{})
	j.set(0, status.ByOperator, nil)
	j.set(0, port, nil)
	expect("the port's hold time", sources.Include(left, right))
	j.setFilters(0, port, nil)
	expect("its end", sources.Include(left))

	node = &filteringNode{smallNode: smallNode{}}
	j.moveTo(0, node)
	expect("a new node", sources.Include(left))
}
