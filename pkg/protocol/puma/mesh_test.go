package puma_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/status"
	mt "github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/protocol/puma"
)

var family = []string{"puma", "cpuma", "smra", "romant"}

// settled starts a mesh whose core is the first receiver.
func settled(t *testing.T, protocol string, graph mt.Graph, receivers []int, options ...mt.Option) *mt.Mesh {
	t.Helper()
	m := mt.New(t, protocol, graph, options...)
	for _, n := range receivers {
		m.Join(mt.Group, n)
		m.Run(time.Second)
	}
	m.Run(7 * time.Second)
	return m
}

func from(sender, seconds int) mt.Stream {
	return mt.Stream{From: []int{sender}, For: time.Duration(seconds) * time.Second}
}

func mustBe(t *testing.T, what string, got []int, want ...int) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestWhoRelaysBetweenCoreAndReceiver(t *testing.T) {
	// Three paths of two hops, and one of three, from core 1 to receiver 5.
	graph := mt.Path(1, 2, 5).And(1, 3, 5).And(1, 4, 5).And(1, 6, 7, 5)
	transmitters := func(protocol string, options ...mt.Option) []int {
		return settled(t, protocol, graph, []int{1, 5}, options...).MustDeliver(from(1, 4)).Transmitters()
	}
	mustBe(t, "puma takes all shortest paths", transmitters("puma"), 1, 2, 3, 4, 5)
	mustBe(t, "puma with a cap", transmitters("puma", mt.Tune(func(c *puma.PUMA) { c.MaxParents = 2 })), 1, 3, 4, 5)
	mustBe(t, "cpuma has a silent periphery", transmitters("cpuma"), 1, 2, 3, 4)
	if tree := transmitters("romant"); len(tree) != 3 {
		t.Errorf("romant has one path, but %v sent", tree)
	}
}

func TestCPUMAMovesTheCoreBetweenTheSources(t *testing.T) {
	stream := mt.Stream{From: []int{2, 3, 4}, For: 40 * time.Second}
	core := func(protocol string, options ...mt.Option) []int {
		m := settled(t, protocol, mt.Line(8), []int{8, 1}, options...)
		m.MustDeliver(stream) // The move itself loses nothing.
		return m.WithRole(mt.Group, "core")
	}
	mustBe(t, "cpuma", core("cpuma"), 3)
	mustBe(t, "puma", core("puma"), 8)
	mustBe(t, "no takeover within six hops", core("cpuma", mt.Tune(func(c *puma.CPUMA) { c.TakeoverDistance = 7 })), 1)
	mustBe(t, "gain too small", core("cpuma", mt.Tune(func(c *puma.CPUMA) { c.TakeoverHops, c.TakeoverShare = 5, 1 })), 8)
}

func TestCPUMASourceAimsAtTheNearestMember(t *testing.T) {
	// Source 9 is three hops from core 1, and two from receiver 4.
	graph := mt.Path(1, 2, 3, 4).And(9, 7, 8, 1).And(9, 5, 4).And(6, 1)
	for protocol, want := range map[string]int{"cpuma": 5, "puma": 7} {
		m := settled(t, protocol, graph, []int{1, 4})
		m.MustDeliver(from(9, 2))
		if got := m.State(9, mt.Group).Parent; got != mt.ID(want) {
			t.Errorf("%s: the source's parent is %v, want node %d", protocol, got, want)
		}
	}
}

func TestOnlySMRAFollowsTheSignal(t *testing.T) {
	for protocol, want := range map[string][]int{"smra": {2, 3}, "puma": {3, 3}} {
		m := settled(t, protocol, mt.Path(1, 2, 4).And(1, 3, 4), []int{4})
		var parents []int
		for _, weak := range []int{3, 2} {
			m.LinkAt(1, weak, -80)
			m.LinkAt(1, 5-weak, -55)
			m.MustDeliver(from(1, 10))
			parents = append(parents, int(m.State(1, mt.Group).Parent-mt.ID(0)))
		}
		mustBe(t, protocol, parents, want...)
	}
}

func TestSMRASpreadsGroupsOverEqualParents(t *testing.T) {
	m := mt.New(t, "smra", mt.Path(1, 2, 4).And(1, 3, 4))
	for i := range byte(6) {
		m.Join(netip.AddrFrom4([4]byte{239, 0, 0, i}), 4)
	}
	m.Run(10 * time.Second)
	through2 := 0
	for _, g := range m.Groups(1) {
		if g.Parent == mt.ID(2) {
			through2++
		}
	}
	if through2 != 3 {
		t.Errorf("%d of 6 groups go through node 2", through2)
	}
}

func TestSilentNextHopIsDroppedAndItsPacketsResent(t *testing.T) {
	breaks := map[string]func(m *mt.Mesh, parent int){
		"cut":     func(m *mt.Mesh, parent int) { m.Cut(1, parent) },
		"one way": func(m *mt.Mesh, parent int) { m.CutOneWay(1, parent) },
	}
	for _, protocol := range family {
		for name, breakLink := range breaks {
			t.Run(protocol+"/"+name, func(t *testing.T) {
				m := settled(t, protocol, mt.Path(1, 2, 4).And(1, 3, 4), []int{4})
				m.After(1050*time.Millisecond, func() { breakLink(m, int(m.State(1, mt.Group).Parent-mt.ID(0))) })
				// While a next hop is still heard, its first two misses pass for chance loss.
				if tally := m.Stream(from(1, 12)); tally.Missed(4) > map[string]int{"cut": 0, "one way": 2}[name] {
					t.Error(tally)
				}
				if m.Stats(1).Packets.Resent == 0 {
					t.Error("nothing was resent")
				}
			})
		}
	}
}

func TestOnlyNextHopIsKeptThroughLoss(t *testing.T) {
	for _, protocol := range family {
		m := settled(t, protocol, mt.Line(3), []int{3})
		m.Faults.Loss = 0.1
		if tally := m.Stream(from(1, 60)); tally.Ratio() < 0.75 {
			t.Errorf("%s delivered %.2f where the links alone allow 0.81", protocol, tally.Ratio())
		}
	}
}

func TestFirstPacketsWaitForTheMesh(t *testing.T) {
	for _, protocol := range family {
		m := settled(t, protocol, mt.Line(4), []int{4})
		m.Start(1)
		m.MustDeliver(from(1, 1))

		m = mt.New(t, protocol, mt.Line(4))
		m.After(time.Second, func() { m.Join(mt.Group, 4) })
		m.MustDeliver(from(1, 2))
	}
}

func TestWithNoReceiverNothingIsSent(t *testing.T) {
	for _, protocol := range family {
		m := mt.New(t, protocol, mt.Line(3))
		tally := m.Stream(from(1, 10))
		mustBe(t, protocol+": transmitters", tally.Transmitters())
		if got := m.Stats(1).Drops[status.DropNoRoute]; got != uint64(len(tally.Sent)) {
			t.Errorf("%s: %d of %d packets counted as no_route", protocol, got, len(tally.Sent))
		}
	}
}

func TestOtherReceiversLoseNothingWhenTheCoreLeavesOrDies(t *testing.T) {
	for _, protocol := range family {
		m := settled(t, protocol, mt.Line(5), []int{5, 1, 3})
		m.Leave(mt.Group, 5)
		m.MustDeliver(from(2, 20))

		m = settled(t, protocol, mt.Line(5), []int{5, 1, 4})
		m.Stop(5)
		m.MustDeliver(from(3, 20))
	}
}

func TestGroupsShareAnnouncements(t *testing.T) {
	const groups, rounds = 200, 10
	for _, protocol := range family {
		m := mt.New(t, protocol, mt.Line(4))
		for i := range byte(groups) {
			m.Join(netip.AddrFrom4([4]byte{239, 0, 0, i}), 4)
			m.Run(17 * time.Millisecond)
		}
		m.Run(10 * time.Second)
		m.Tap = func(_ int, frame []byte) {
			if len(frame) > 1472 {
				t.Fatalf("a control packet of %d bytes", len(frame))
			}
		}
		// 200 announcements of 30 bytes fill five packets.
		if got := m.Stream(mt.Stream{For: (3*rounds - 2) * time.Second}).ControlFrames[2]; got > 6*rounds {
			t.Errorf("%s: %d control packets in %d rounds", protocol, got, rounds)
		}
	}
}

func TestLongerPathTakesOverWithinOneRound(t *testing.T) {
	for _, protocol := range family {
		for cutAt := time.Second; cutAt < 4*time.Second; cutAt += 400 * time.Millisecond {
			m := settled(t, protocol, mt.Path(1, 2, 3).And(1, 4, 5, 6, 3), []int{3})
			m.After(cutAt, func() { m.Cut(2, 3) })
			if missed := m.Stream(from(1, 12)).Missed(3); missed > 40 {
				t.Errorf("%s: a cut at %v lost %d packets at 10 a second", protocol, cutAt, missed)
			}
		}
	}
}

func TestSourceTurnsAwayFromARelayWhoseNextHopIsDead(t *testing.T) {
	for _, protocol := range family {
		m := settled(t, protocol, mt.Path(1, 2, 3, 6).And(1, 4, 5, 6), []int{6})
		m.After(1500*time.Millisecond, func() {
			relay := int(m.State(1, mt.Group).Parent - mt.ID(0))
			m.Cut(relay, relay+1)
		})
		if missed := m.Stream(from(1, 10)).Missed(6); missed > 14 {
			t.Errorf("%s lost %d packets, more than its timeouts explain", protocol, missed)
		}
	}
}

func TestRestartedRelayAsksForItsRoute(t *testing.T) {
	for _, protocol := range family {
		m := settled(t, protocol, mt.Line(4), []int{4})
		m.After(1550*time.Millisecond, func() { m.Start(2) })
		if missed := m.Stream(from(1, 10)).Missed(4); missed > 1 {
			t.Errorf("%s lost %d packets", protocol, missed)
		}
	}
}

func TestCPUMACoreSettlesNearASlowSource(t *testing.T) {
	m := settled(t, "cpuma", mt.Line(6), []int{6, 2})
	var cores []int
	for range 60 {
		m.Stream(mt.Stream{From: []int{1}, For: time.Millisecond})
		m.Run(3100 * time.Millisecond)
		cores = append(cores, m.WithRole(mt.Group, "core")...)
	}
	if moves := slices.Compact(cores); !slices.IsSortedFunc(moves, func(a, b int) int { return b - a }) || moves[len(moves)-1] != 2 {
		t.Errorf("the core went %v", moves)
	}
}
