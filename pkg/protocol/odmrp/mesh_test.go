package odmrp_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/protocol/odmrp"
)

const second = time.Second

func fromFirst(d time.Duration) meshtest.Stream { return meshtest.Stream{From: []int{1}, For: d} }

func TestAFlowIsWholeFromItsFirstPacketAndKeepsToItsPath(t *testing.T) {
	for _, name := range []string{"odmrp", "lf-odmrp", "r-odmrp"} {
		m := meshtest.New(t, name, meshtest.Line(8).And(3, 9, 10))
		m.Join(meshtest.Group, 2, 7)
		m.MustDeliver(fromFirst(second))
		if got := m.MustDeliver(fromFirst(10 * second)).Transmitters(); !slices.Equal(got, []int{1, 2, 3, 4, 5, 6}) {
			t.Errorf("%s: the nodes %v sent data", name, got)
		}
		m.Leave(meshtest.Group, 2, 7)
		m.Stream(fromFirst(10 * second))
		if got := m.Stream(fromFirst(5 * second)).Transmitters(); len(got) > 0 {
			t.Errorf("%s: with no receiver, the nodes %v sent data", name, got)
		}
	}
}

func TestAnUnreachableNextHopIsBypassed(t *testing.T) {
	// The first copy comes over a link that works one way, and no hello shows it.
	m := meshtest.New(t, "odmrp", meshtest.Line(4).And(1, 4))
	m.Settings.Link.HelloInterval = 0
	for _, n := range m.Nodes() {
		m.Start(n)
	}
	m.CutOneWay(4, 1)
	m.Join(meshtest.Group, 4)
	m.MustDeliver(fromFirst(10 * second))
}

func TestManyGroupsShareTheirPackets(t *testing.T) {
	const groups, nodes = 200, 4
	m := meshtest.New(t, "odmrp", meshtest.Line(nodes), meshtest.Tune(func(c *odmrp.Config) { c.SourceTimeout = time.Hour }))
	for i := range groups {
		group := netip.AddrFrom4([4]byte{239, 2, 0, byte(i)})
		m.Join(group, nodes)
		m.MustDeliver(meshtest.Stream{From: []int{1}, Group: group, For: second, Rate: 2})
	}
	// Four packets of queries and three of replies from each node in a round, at most.
	if got := m.Stream(meshtest.Stream{For: 28 * second}).Control(); got > 11*7*nodes {
		t.Errorf("%d control frames in ten rounds", got)
	}
}

// withSlowRelay has a receiver at node 3, and a radio at node 2 that takes longer
// than the threshold over any frame.
func withSlowRelay(t *testing.T, name string, graph meshtest.Graph) *meshtest.Mesh {
	t.Helper()
	m := meshtest.New(t, name, graph)
	m.Settings.Link.BroadcastMbps = 0.05
	m.Start(2)
	m.Join(meshtest.Group, 3)
	m.Run(3 * second)
	m.MustDeliver(fromFirst(second))
	return m
}

func TestLimitedFloodingGoesRoundACongestedNode(t *testing.T) {
	for name, want := range map[string]bool{"odmrp": true, "lf-odmrp": false} {
		tally := withSlowRelay(t, name, meshtest.Line(3).And(1, 4, 5, 6, 3)).MustDeliver(fromFirst(30 * second))
		if used := tally.DataFrames[2] > 0; used != want {
			t.Errorf("%s: %v", name, tally)
		}
	}
}

func TestLimitedFloodingUsesACongestedNodeThatIsTheOnlyWay(t *testing.T) {
	withSlowRelay(t, "lf-odmrp", meshtest.Line(3)).MustDeliver(meshtest.Stream{From: []int{1}, For: 30 * second, Rate: 50})
}

func TestABystanderCoversForAForwarderUntilTheNextQuery(t *testing.T) {
	missed := func(name string, options ...meshtest.Option) int {
		m := meshtest.New(t, name, meshtest.Line(3).And(1, 4, 2), options...)
		m.Join(meshtest.Group, 3)
		m.After(second, func() {
			if m.State(4, meshtest.Group).Relay || m.Stats(4).Packets.Relayed != 1 {
				t.Errorf("%s: node 4 relayed more than the first packet while all was well", name)
			}
			m.Link(4, 3)
			m.Stop(2)
		})
		return m.Stream(meshtest.Stream{From: []int{1}, For: 6 * second, Rate: 10}).Missed(3)
	}
	always := meshtest.Tune(func(c *odmrp.Resilient) { c.Probability = 1 })
	if plain, resilient := missed("odmrp"), missed("r-odmrp", always); plain < 19 || resilient > 2 {
		t.Errorf("odmrp missed %d packets and r-odmrp %d", plain, resilient)
	}
}
