package daemon

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/mcastd/mcastd/internal/router/sources"
	"github.com/mcastd/mcastd/internal/router/status"
)

var (
	groupA = netip.MustParseAddr("239.0.0.1")
	groupB = netip.MustParseAddr("239.0.0.2")
	groupC = netip.MustParseAddr("239.0.0.3")
)

// smallNode has room for two groups.
type smallNode map[netip.Addr]bool

func (n smallNode) Join(_ time.Duration, group netip.Addr) error {
	if !n[group] && len(n) == 2 {
		return errors.New("no room for " + group.String())
	}
	n[group] = true
	return nil
}

func (smallNode) Carries(group netip.Addr) bool { return !group.IsLinkLocalMulticast() }

func (n smallNode) Leave(_ time.Duration, group netip.Addr) { delete(n, group) }

func (smallNode) SetSources(time.Duration, netip.Addr, sources.Filter) {}

func (n smallNode) expect(t *testing.T, want ...netip.Addr) {
	t.Helper()
	if got := slices.SortedFunc(maps.Keys(n), netip.Addr.Compare); !slices.Equal(got, want) {
		t.Errorf("the node is in %v, want %v", got, want)
	}
}

func testJoins() (*joins, smallNode, *observer.ObservedLogs) {
	core, warnings := observer.New(zap.WarnLevel)
	j, node := newJoins(zap.New(core)), smallNode{}
	j.moveTo(0, node)
	return &j, node, warnings
}

func TestAGroupIsLeftWithItsLastHolder(t *testing.T) {
	j, node, _ := testJoins()
	j.set(0, status.ByOperator, []netip.Addr{groupA})
	j.set(0, status.ByApplication, []netip.Addr{netip.MustParseAddr("224.0.0.1"), groupA, groupB})
	node.expect(t, groupA, groupB)
	if got := fmt.Sprint(j.holders[groupA]); got != "[application mcastctl]" {
		t.Errorf("held by %s", got)
	}
	j.set(0, status.ByApplication, nil)
	node.expect(t, groupA)
	j.set(0, status.ByOperator, nil)
	node.expect(t)
}

func TestARefusedJoinIsLoggedOnceAndTakenWhenThereIsRoom(t *testing.T) {
	j, node, warnings := testJoins()
	for range 3 {
		if j.set(0, status.ByApplication, []netip.Addr{groupA, groupB, groupC}) {
			t.Error("settled with a join refused")
		}
	}
	if got := fmt.Sprint(j.warnings()); got != "[no room for 239.0.0.3]" || warnings.Len() != 1 {
		t.Errorf("warns %s, and logged %d lines", got, warnings.Len())
	}
	if !j.set(0, status.ByApplication, []netip.Addr{groupB, groupC}) || len(j.warnings()) > 0 {
		t.Error("not settled with room for all")
	}
	node.expect(t, groupB, groupC)
}

func TestAFailedAddHoldsNothing(t *testing.T) {
	j, node, _ := testJoins()
	j.set(0, status.ByApplication, []netip.Addr{groupA, groupB})
	if j.add(0, status.ByOperator, groupC) == nil {
		t.Error("joined past the limit")
	}
	j.set(0, status.ByApplication, nil)
	node.expect(t)
}

func TestANewNodeJoinsWhatIsHeld(t *testing.T) {
	j, _, _ := testJoins()
	j.set(0, status.ByApplication, []netip.Addr{groupA})
	j.set(0, status.ByOperator, []netip.Addr{groupB})
	successor := smallNode{}
	j.moveTo(0, successor)
	successor.expect(t, groupA, groupB)
}
