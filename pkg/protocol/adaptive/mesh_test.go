package adaptive_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/protocol/adaptive"
	"github.com/mcastd/mcastd/pkg/wire"
)

var (
	group        = meshtest.Group
	noRepair     = meshtest.Tune(func(c *adaptive.Config) { c.RepairWindow = 0 })
	noUnicast    = meshtest.Tune(func(c *adaptive.Config) { c.Unicast = false })
	noLookahead  = meshtest.Tune(func(c *adaptive.Config) { c.Lookahead = 0 })
	backboneOnly = meshtest.Tune(func(c *adaptive.Config) { c.TreeRate = 1e5 })
)

func from(sender int, d time.Duration) meshtest.Stream {
	return meshtest.Stream{From: []int{sender}, For: d}
}

func oneDatagram(sender int) meshtest.Stream { return from(sender, time.Millisecond) }

// settled has node 1 stream to the receivers until the tree stands.
func settled(t *testing.T, graph meshtest.Graph, receivers []int, options ...meshtest.Option) *meshtest.Mesh {
	t.Helper()
	m := meshtest.New(t, "adaptive", graph, options...)
	m.Join(group, receivers...)
	m.Stream(from(1, 15*time.Second))
	return m
}

func TestTheFirstDatagramArrivesHoweverYoungTheMesh(t *testing.T) {
	for _, age := range []int{0, 300, 1000, 2500, 3500, 6000} {
		for seed := range uint64(10) {
			m := meshtest.New(t, "adaptive", meshtest.Scatter(20, rand.New(rand.NewPCG(seed, 2))), meshtest.Seed(seed))
			m.Join(group, m.Nodes()...)
			m.Run(time.Duration(age) * time.Millisecond)
			m.MustDeliver(oneDatagram(1))
		}
	}
}

func TestAStreamLosesNothingWhileItsTreeForms(t *testing.T) {
	for seed := range uint64(10) {
		m := meshtest.New(t, "adaptive", meshtest.Scatter(25, rand.New(rand.NewPCG(seed, 3))), meshtest.Seed(seed))
		m.Join(group, 3, 9, 14, 20, 25)
		m.Run(10 * time.Second)
		m.MustDeliver(meshtest.Stream{From: []int{7, 1, 14}, For: 10 * time.Second, Rate: 30})
	}
}

func TestABusyGroupLeavesOutTheBackboneThatItDoesNotNeed(t *testing.T) {
	graph := meshtest.Path(1, 2, 3).And(1, 4, 5, 6)
	for want, options := range map[string][]meshtest.Option{"[1 2]": nil, "[1 2 4 5]": {backboneOnly}} {
		tally := settled(t, graph, []int{3}, options...).MustDeliver(from(1, 3*time.Second))
		if got := fmt.Sprint(tally.Transmitters()); got != want {
			t.Errorf("sent by %s, want %s", got, want)
		}
	}
}

func TestReceiversGatherUnderOneRelay(t *testing.T) {
	// Each receiver has a relay of its own, and all of them hear node 5.
	graph := meshtest.Path(1, 2, 6, 5, 1).And(1, 3, 7, 5).And(1, 4, 8, 5)
	for seed := range uint64(10) {
		m := meshtest.New(t, "adaptive", graph, noUnicast, meshtest.Seed(seed))
		m.Join(group, 6, 7, 8)
		m.Cut(5, 7)
		m.Cut(5, 8)
		m.Cut(2, 6)
		m.Stream(from(1, 10*time.Second))
		m.Link(5, 7)
		m.Link(5, 8)
		m.Link(2, 6)
		m.MustDeliver(from(1, 10*time.Second))
		if tally := m.MustDeliver(from(1, 3*time.Second)); !slices.Equal(tally.Transmitters(), []int{1, 5}) {
			t.Errorf("seed %d: sent by %v", seed, tally.Transmitters())
		}
	}
}

func TestAStillTreeComesToRest(t *testing.T) {
	changes := 0
	for seed := range uint64(30) {
		m := settled(t, meshtest.Scatter(25, rand.New(rand.NewPCG(seed, 4))), []int{5, 10, 15}, meshtest.Seed(seed))
		tree := ""
		for second := range 20 {
			m.After(time.Duration(second)*time.Second, func() {
				before := tree
				if tree = fmt.Sprint(m.WithRole(group, "relay")); before != "" && before != tree {
					changes++
				}
			})
		}
		m.MustDeliver(from(1, 20*time.Second))
	}
	if changes > 10 {
		t.Errorf("the relays changed in %d of 570 seconds", changes)
	}
}

func TestLostFramesAreAskedForAtEachHop(t *testing.T) {
	delivered := func(options ...meshtest.Option) float64 {
		m := settled(t, meshtest.Line(6), []int{6}, append(options, noUnicast)...)
		m.Faults.Loss = 0.2
		m.Stream(from(1, 10*time.Second))
		return m.Stream(from(1, time.Minute)).Ratio()
	}
	if with, without := delivered(), delivered(noRepair); with < 0.99 || without > 0.45 {
		t.Errorf("delivered %.3f with repair, and %.3f without", with, without)
	}
}

func TestRepairGoesOnAfterADamagedSequence(t *testing.T) {
	m := settled(t, meshtest.Line(4), []int{4}, noUnicast)
	m.DamageSequence(2, 1000)
	m.Stream(from(1, 5*time.Second))
	m.Faults.Loss = 0.1
	if tally := m.Stream(from(1, 15*time.Second)); tally.Ratio() < 0.98 {
		t.Error(tally)
	}
}

func TestAStreamStartsWellOnLossyLinks(t *testing.T) {
	for _, age := range []time.Duration{time.Second, 20 * time.Second} {
		delivered := 0.0
		for seed := range uint64(20) {
			m := meshtest.New(t, "adaptive", meshtest.Line(6), noUnicast, meshtest.Seed(seed))
			m.Faults.Loss = 0.2
			m.Join(group, 6)
			m.Run(age)
			delivered += m.Stream(from(1, 6*time.Second)).Ratio() / 20
		}
		if delivered < 0.97 {
			t.Errorf("in a mesh %v old, %.2f of the first six seconds came", age, delivered)
		}
	}
}

func TestALoneDatagramIsRepairedToo(t *testing.T) {
	m := meshtest.New(t, "adaptive", meshtest.Line(5))
	m.Join(group, 5)
	m.Faults.Loss = 0.2
	m.Run(20 * time.Second)
	missed := 0
	for range 100 {
		missed += m.Stream(meshtest.Stream{From: []int{1}, For: time.Second, Rate: 1}).Missed(5)
		m.Run(3 * time.Second)
	}
	if missed > 5 { // Plain relaying misses 59.
		t.Errorf("missed %d of 100", missed)
	}
}

func TestNothingIsSentTwiceWithoutLoss(t *testing.T) {
	m := settled(t, meshtest.Line(5), []int{5})
	if tally := m.MustDeliver(from(1, 10*time.Second)); tally.DataPerPacket() != 4 || tally.Control() > 5*16 { // Hellos, and calls as it ends.
		t.Errorf("%v, and %d control frames", tally, tally.Control())
	}
}

func TestABrokenLinkLosesNoPacket(t *testing.T) {
	for _, sender := range []int{1, 3} {
		m := meshtest.New(t, "adaptive", meshtest.Path(1, 2, 3).And(1, 4, 5, 6, 3), noUnicast)
		m.Join(group, 1, 3)
		m.Stream(from(1, 10*time.Second))
		m.After(5*time.Second, func() { m.Cut(2, 3) })
		m.MustDeliver(from(sender, 10*time.Second))
	}
}

func TestABranchThatIsCutOffDoesNotTryItsOwnDeadPaths(t *testing.T) {
	delivered := 0.0
	for seed := range uint64(10) {
		// A crowd hangs from node 2, and has one long way round.
		graph := meshtest.Path(1, 2, 3).And(1, 20, 21, 22, 23, 24, 25, 19)
		for _, edge := range meshtest.Scatter(17, rand.New(rand.NewPCG(seed, 5))) {
			graph = graph.And(edge[0]+2, edge[1]+2)
		}
		m := settled(t, graph, []int{4, 6, 8, 10, 12, 14}, noRepair, noUnicast, meshtest.Seed(seed))
		m.After(time.Second, func() { m.Cut(2, 3) })
		delivered += m.Stream(from(1, 10*time.Second)).Ratio() / 10
	}
	if delivered < 0.92 { // With dead paths tried it is 0.8.
		t.Errorf("delivered %.3f", delivered)
	}
}

func TestAFadingLinkIsLeftBeforeItFails(t *testing.T) {
	missed := func(options ...meshtest.Option) int {
		m := settled(t, meshtest.Path(1, 2, 3).And(1, 4, 5, 3), []int{3}, append(options, noRepair, noUnicast)...)
		for step := range 100 {
			m.After(time.Duration(step)*100*time.Millisecond, func() { m.LinkAt(2, 3, -50-0.32*float64(step)) })
		}
		m.After(10*time.Second, func() { m.Cut(2, 3) })
		return m.Stream(from(1, 15*time.Second)).Missed(3)
	}
	if with, without := missed(), missed(noLookahead); with > 0 || without == 0 {
		t.Errorf("missed %d with a lookahead, and %d without", with, without)
	}
}

func TestANewReceiverHasDataAtOnce(t *testing.T) {
	m := settled(t, meshtest.Line(7), []int{2})
	m.After(2*time.Second, func() { m.Join(group, 7) })
	if got := len(m.Stream(from(1, 3*time.Second)).Got[7]); got < 8 || got > 10 {
		t.Errorf("got %d of the 10 packets since the join", got)
	}
}

func TestUnicastIsUsedOnlyWhereItSavesAirtime(t *testing.T) {
	for name, c := range map[string]struct {
		receivers int
		dBm       float64
		options   []meshtest.Option
		want      bool
	}{
		"one near child":     {1, -50, nil, true},
		"switched off":       {1, -50, []meshtest.Option{noUnicast}, false},
		"one far child":      {1, -80, nil, false},
		"many near children": {6, -50, nil, false},
	} {
		var star meshtest.Graph
		for n := range c.receivers {
			star = star.And(1, 2+n)
		}
		m := meshtest.New(t, "adaptive", star, c.options...)
		for _, edge := range star {
			m.LinkAt(edge[0], edge[1], c.dBm)
			m.Join(group, edge[1])
		}
		m.Stream(from(1, 5*time.Second))
		m.Tap = func(_ int, frame []byte) {
			var header wire.Data
			if _, err := header.Parse(frame); err == nil && header.Flags.Has(wire.FlagUnicast) != c.want {
				t.Fatalf("%s: a frame has the flags %#x", name, header.Flags)
			}
		}
		m.MustDeliver(meshtest.Stream{From: []int{1}, For: time.Second, Size: 1200})
	}
}

func TestRepairGivesWayOnAContendedChannelAndComesBack(t *testing.T) {
	m := settled(t, meshtest.Line(3), []int{3})
	for _, edge := range meshtest.Line(3) {
		m.LinkAt(edge[0], edge[1], -80) // Too weak for unicast, which would hide the loss.
	}
	m.Faults.Loss = 0.1
	// controlShare is the control frames for each packet of a stream that is repaired all the same.
	controlShare := func(rate int) float64 {
		m.Stream(meshtest.Stream{From: []int{1}, For: 3 * time.Second, Rate: rate, Size: 1400})
		tally := m.Stream(meshtest.Stream{From: []int{1}, For: 10 * time.Second, Rate: rate, Size: 1400})
		if tally.Ratio() < 0.95 {
			t.Errorf("at %d packets a second %.3f came, where the links alone allow 0.81", rate, tally.Ratio())
		}
		return float64(tally.Control()) / float64(len(tally.Sent))
	}
	before := controlShare(100)
	m.Survey(0.85, 2*time.Minute)
	if busyAlone := controlShare(100); busyAlone < before*3/4 {
		t.Errorf("a busy channel on which nothing waits took the control from %.3f to %.3f", before, busyAlone)
	}
	m.Faults.Reordering = 30 * time.Millisecond
	controlShare(100)
	full := controlShare(100)
	m.Faults.Reordering = 0
	m.Run(30 * time.Second)
	after := controlShare(100)
	if full > before/2 || after < before*3/4 {
		t.Errorf("control frames for each packet: %.3f with room, %.3f on a full channel, and %.3f afterwards", before, full, after)
	}
	// At these radios' rate this would fill the channel, but no survey or queue says so.
	controlShare(500)
}
