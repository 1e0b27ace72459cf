package protocol_test

import (
	"errors"
	"net/netip"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/prototest"
)

func TestATableFollowsTheLimit(t *testing.T) {
	env := &prototest.Env{GroupLimit: 2}
	table := protocol.NewTable[netip.Addr](env)
	open := func(group netip.Addr) error {
		_, err := table.Open(group, func(group netip.Addr) *netip.Addr { return &group })
		return err
	}
	a := netip.MustParseAddr("239.1.1.1")
	b, c := a.Next(), a.Next().Next()
	if err := errors.Join(open(c), open(a)); err != nil {
		t.Fatal(err)
	}
	env.GroupLimit = 1
	if old, fresh := open(c), open(b); old != nil || !errors.Is(fresh, protocol.ErrLimit) {
		t.Errorf("under a lower limit an old group gives %v, and a new one %v", old, fresh)
	}
	env.GroupLimit = 3
	if err := open(b); err != nil || !slices.Equal(table.Groups(), []netip.Addr{a, b, c}) {
		t.Errorf("under a higher limit: %v, with %v", err, table.Groups())
	}
}

func TestASweptGroupIsForgottenThoughItWasTheLatest(t *testing.T) {
	table := protocol.NewTable[int](&prototest.Env{GroupLimit: 1})
	group := netip.MustParseAddr("239.1.1.1")
	for range 2 {
		if _, err := table.Open(group, func(netip.Addr) *int { return new(int) }); err != nil {
			t.Fatal(err)
		}
	}
	table.Sweep(func(*int) bool { return false })
	if table.Find(group) != nil {
		t.Error("the group is still found")
	}
}
