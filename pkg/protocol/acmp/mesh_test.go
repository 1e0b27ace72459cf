package acmp_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/protocol/acmp"
)

const second = time.Second

func send(d time.Duration, from ...int) meshtest.Stream { return meshtest.Stream{From: from, For: d} }

// refreshEvery also keeps a source one for the whole test.
func refreshEvery(interval time.Duration) meshtest.Option {
	return meshtest.Tune(func(c *acmp.Config) { c.RefreshInterval, c.SourceTimeout = interval, time.Hour })
}

func wantCores(t *testing.T, m *meshtest.Mesh, want ...int) {
	t.Helper()
	if got := m.WithRole(meshtest.Group, "core"); !slices.Equal(got, want) {
		t.Errorf("at %v the cores are %v, want %v", m.Now(), got, want)
	}
}

func TestTheFirstSourceIsTheCoreAndNoPacketIsLost(t *testing.T) {
	m := meshtest.New(t, "acmp", meshtest.Line(8).And(3, 9, 10))
	m.Join(meshtest.Group, 2, 7)
	m.MustDeliver(send(second, 1))
	if got := m.MustDeliver(send(12*second, 1)).Transmitters(); !slices.Equal(got, []int{1, 2, 3, 4, 5, 6}) {
		t.Errorf("the nodes %v sent data", got)
	}
	m.MustDeliver(send(12*second, 10, 1))
	wantCores(t, m, 1)
}

func TestSilenceWhileNobodySends(t *testing.T) {
	m := meshtest.New(t, "acmp", meshtest.Line(4))
	m.Settings.Link.HelloInterval = 0
	for _, n := range m.Nodes() {
		m.Start(n)
	}
	mustBeSilent := func() {
		t.Helper()
		wantCores(t, m)
		if core := m.State(4, meshtest.Group).Core; core != 0 {
			t.Errorf("at %v the receiver follows %v", m.Now(), core)
		}
		if frames := m.Stream(send(time.Minute)).Control(); frames != 0 {
			t.Errorf("%d control frames by %v", frames, m.Now())
		}
	}
	m.Join(meshtest.Group, 2, 4)
	mustBeSilent()
	m.MustDeliver(send(second, 1))
	m.Run(13 * second)
	mustBeSilent()
}

func TestTheCoreHandsOverToAnotherSourceWithoutLoss(t *testing.T) {
	m := meshtest.New(t, "acmp", meshtest.Line(6))
	m.Join(meshtest.Group, 1, 6)
	m.MustDeliver(send(second, 5))
	m.Run(3 * second)
	// Node 4 is still a source and would win a competition, but node 2 has sent last.
	m.MustDeliver(send(second, 4))
	m.MustDeliver(send(7*second, 2))
	wantCores(t, m, 2)
}

func TestTheHigherOfTwoCoresWins(t *testing.T) {
	m := meshtest.New(t, "acmp", meshtest.Line(6))
	m.Join(meshtest.Group, 2, 5)
	m.Cut(3, 4)
	m.Stream(send(second, 1))
	m.Stream(send(second, 6))
	wantCores(t, m, 1, 6)
	// The loser has just refreshed. Its next CA is the first to cross.
	m.Run(3 * second)
	m.Link(3, 4)
	m.Run(1500 * time.Millisecond)
	wantCores(t, m, 6)
	m.MustDeliver(send(10*second, 1, 6))
}

func TestTheCoreIsMissedAfterTwoRefreshesOfAnyInterval(t *testing.T) {
	for _, interval := range []time.Duration{2 * second, 20 * second} {
		m := meshtest.New(t, "acmp", meshtest.Line(3), refreshEvery(interval))
		m.After(second/10, func() { m.Stop(3) })
		m.After(interval*12/5, func() { wantCores(t, m) })
		m.Stream(meshtest.Stream{From: []int{3, 1}, For: second, Rate: 2})
		m.Run(interval*13/5 - m.Now())
		wantCores(t, m, 1)
	}
}

func TestARefreshFindsAShorterPath(t *testing.T) {
	m := meshtest.New(t, "acmp", meshtest.Line(6), refreshEvery(20*second))
	m.Join(meshtest.Group, 6)
	m.MustDeliver(send(second, 1))
	m.Link(1, 6)
	before := m.MustDeliver(send(14*second, 1)).DataPerPacket()
	m.MustDeliver(send(2*second, 1))
	if after := m.MustDeliver(send(second, 1)).DataPerPacket(); before != 5 || after != 1 {
		t.Errorf("%v frames a packet before the refresh, and %v after", before, after)
	}
}

func TestABrokenEdgeIsMendedWithoutARefresh(t *testing.T) {
	for name, c := range map[string]struct {
		// detour comes up as the edge from 2 to 3 breaks.
		detour           []int
		sender, receiver int
	}{
		"in the first ring":        {[]int{2, 5, 3}, 1, 4},
		"in the last ring":         {[]int{2, 5, 6, 7, 8, 9, 3}, 1, 4},
		"to a leaf":                {[]int{2, 5, 3}, 1, 3},
		"through the child's own":  {[]int{2, 5, 4}, 1, 4},
		"with traffic to the core": {[]int{2, 5, 3}, 4, 1},
	} {
		t.Run(name, func(t *testing.T) {
			m := meshtest.New(t, "acmp", meshtest.Line(4).And(1, 5).And(1, 6).And(1, 7).And(1, 8).And(1, 9), refreshEvery(time.Minute))
			m.Join(meshtest.Group, c.receiver)
			m.Stream(send(second, 1)) // The first source becomes the core.
			m.MustDeliver(send(second, c.sender))
			m.Cut(2, 3)
			for n := 5; n <= 9; n++ {
				m.Cut(1, n)
			}
			for _, link := range meshtest.Path(c.detour...) {
				m.Link(link[0], link[1])
			}
			if missed := m.Stream(send(3*second, c.sender)).Missed(c.receiver); missed > 12 {
				t.Errorf("%d packets were lost", missed)
			}
			m.MustDeliver(send(second, c.sender))
		})
	}
}

func TestManyGroupsShareTheirPackets(t *testing.T) {
	const groups, nodes, rounds = 100, 3, 4
	m := meshtest.New(t, "acmp", meshtest.Line(nodes), refreshEvery(5*second))
	for group := netip.MustParseAddr("239.2.0.0"); len(m.Groups(1)) < groups; group = group.Next() {
		m.Join(group, nodes)
		m.MustDeliver(meshtest.Stream{From: []int{1}, Group: group, For: second, Rate: 1})
	}
	if got := m.Stream(send(rounds*5*second - 2*second)).Control(); got > 10*nodes*rounds {
		t.Errorf("%d control frames", got)
	}
}
