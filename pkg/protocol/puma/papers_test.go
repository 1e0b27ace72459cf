package puma

import (
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

const strong, weak = -60, -80

// CPUMA, Figure 1 and Tables III to V: mesh member 6.
func TestCPUMAWorkedExample(t *testing.T) {
	s := start(t, DefaultCPUMA(), 6)
	round := func(sequence uint32, distance uint8, parent wire.NodeID) announcement {
		return announcement{core: 11, weight: 2 * weightPerHop, sequence: sequence, distance: distance, parent: parent}
	}
	s.hears(9152*ms, 5, round(78, 1, 11))
	s.hears(9280*ms, 1, round(78, 1, 11))
	s.joins(9300 * ms)

	s.hears(12152*ms, 1, round(79, 1, 11))
	s.hears(12180*ms, 5, round(79, 1, 11))
	s.routes(12185*ms, protocol.Packet{Origin: 101, Sequence: 309, From: 7, Hops: 3, First: true})
	s.routes(12190*ms, protocol.Packet{Origin: 101, Sequence: 309, From: 1, Hops: 2})
	s.routes(12250*ms, protocol.Packet{Origin: 102, Sequence: 204, From: 5, Hops: 4, First: true})
	s.hears(12260*ms, 7, round(79, 2, 5))

	g := s.Protocol.(*router).groups.Find(allHosts)
	equal(t, "Table III", [2]source(g.sources), [2]source{
		{origin: 101, hops: 2, sequence: 309, heardAt: 12190 * ms},
		{origin: 102, hops: 4, sequence: 204, heardAt: 12250 * ms},
	})
	equal(t, "weight", g.router.variant.weight(s.Now, g), 3*weightPerHop)

	type row struct {
		distance, meshDistance uint8
		parent                 wire.NodeID
		time                   time.Duration
	}
	for neighbor, want := range map[wire.NodeID]row{1: {1, 0, 11, 12152 * ms}, 5: {1, 0, 11, 12180 * ms}, 7: {2, 0, 5, 12260 * ms}} {
		e := g.find(neighbor)
		equal(t, "Table IV", row{e.distance, e.meshDistance, e.parent, e.heardAt}, want)
	}

	// The table prints parent 5, but the paper's rule and its text give 1, which was heard first.
	equal(t, "Table V", s.announcesBy(12400*ms),
		announcement{group: allHosts, core: 11, weight: 2 * weightPerHop, sequence: 79, distance: 2, parent: 1, meshDistance: 0})
}

// CPUMA, Table VI.
func TestFirstReceiverAnnouncesItselfWithNoWeight(t *testing.T) {
	s := start(t, DefaultCPUMA(), 6)
	s.joins(0)
	equal(t, "probe", s.announcesBy(39*ms).core, 0)
	first := s.announcesBy(40 * ms)
	equal(t, "first", first, announcement{group: allHosts, core: 6, weight: noWeight, sequence: first.sequence})
	equal(t, "next sequence", s.announcesBy(3040*ms).sequence, first.sequence+1)
}

// SMRA, Figure 7 and Table 1: node 5.
func TestSMRAWorkedExample(t *testing.T) {
	s := start(t, DefaultSMRA(), 5)
	s.Hear(6, weak)
	s.Hear(4, strong)
	s.hears(1*ms, 6, announcement{core: 1, sequence: 79, distance: 4, parent: 7, meshDistance: unreachable})
	s.hears(2*ms, 4, announcement{core: 1, sequence: 79, distance: 3, parent: 3})
	got := s.announcesBy(time.Second)
	equal(t, "parent", got.parent, 4)
	equal(t, "stable distance", got.distance, 4)
}

func TestSMRACountsTheLastLink(t *testing.T) {
	s := start(t, DefaultSMRA(), 5)
	s.Hear(6, weak)
	s.Hear(4, strong)
	s.hears(1*ms, 6, announcement{core: 1, sequence: 79, distance: 2})
	s.hears(2*ms, 4, announcement{core: 1, sequence: 79, distance: 2})
	got := s.announcesBy(time.Second)
	equal(t, "parent", got.parent, 4)
	equal(t, "stable distance", got.distance, 3)
}

// SMRA, section 3.3: of equal neighbours, the one upstream for fewer other groups.
func TestSMRAAvoidsANeighbourThatIsUpstreamForAnotherGroup(t *testing.T) {
	s := start(t, DefaultSMRA(), 1)
	s.Hear(3, strong)
	s.Hear(4, strong)
	s.hears(1*ms, 4, announcement{group: netip.MustParseAddr("239.0.0.2"), core: 8, sequence: 5, distance: 1})
	s.hears(200*ms, 4, announcement{core: 9, sequence: 79, distance: 2})
	s.hears(201*ms, 3, announcement{core: 9, sequence: 79, distance: 2})
	equal(t, "parent", s.state().Parent, 3)

	s.RunUntil(time.Minute)
	equal(t, "loads left", len(s.Protocol.(*router).variant.(*stable).loads), 0)
}
