package maodv_test

import (
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/protocol/maodv"
)

const second = time.Second

type mesh struct {
	*meshtest.Mesh
	t *testing.T
}

// grown has the members join one by one, so that the first leads.
func grown(t *testing.T, graph meshtest.Graph, members []int, options ...meshtest.Option) mesh {
	t.Helper()
	m := mesh{meshtest.New(t, "maodv", graph, options...), t}
	for _, n := range members {
		m.Join(meshtest.Group, n)
		m.Run(3 * second)
	}
	return m
}

func from(senders ...int) meshtest.Stream { return meshtest.Stream{From: senders, For: 5 * second} }

func (m mesh) has(role string, want ...int) {
	m.t.Helper()
	if got := m.WithRole(meshtest.Group, role); !slices.Equal(got, want) {
		m.t.Errorf("at %v the nodes %v have the role %s, want %v", m.Now(), got, role, want)
	}
}

func (m mesh) carries(sender int, transmitters ...int) {
	m.t.Helper()
	if got := m.MustDeliver(from(sender)).Transmitters(); !slices.Equal(got, transmitters) {
		m.t.Errorf("the nodes %v sent the data of %d, want %v", got, sender, transmitters)
	}
}

func TestOneTreeCarriesDataBothWays(t *testing.T) {
	m := grown(t, meshtest.Line(5).And(3, 6, 7).And(2, 8), []int{1, 5, 7})
	m.has("leader", 1)
	m.carries(1, 1, 2, 3, 4, 6)
	m.carries(5, 2, 3, 4, 5, 6)
}

func TestPruningCascadesButSparesABranchInUse(t *testing.T) {
	m := grown(t, meshtest.Line(6), []int{1, 3, 6})
	m.Leave(meshtest.Group, 3)
	m.carries(1, 1, 2, 3, 4, 5)
	m.Join(meshtest.Group, 3)
	m.Leave(meshtest.Group, 6)
	m.Run(second / 10)
	m.has("router", 2)
}

func TestADepartingLeaderHandsOverAtOnce(t *testing.T) {
	m := grown(t, meshtest.Line(5).And(3, 6, 7), []int{1, 5, 7})
	m.Leave(meshtest.Group, 1)
	m.Run(second / 10)
	m.has("leader", 5)
	m.has("router", 3, 4, 6)
	m.carries(7, 3, 4, 6, 7)
}

func TestASenderThatIsNoMemberStaysOffTheTree(t *testing.T) {
	m := grown(t, meshtest.Line(6).And(5, 7), []int{1, 3})
	m.carries(6, 2, 3, 4, 5, 6)
	m.carries(7, 2, 3, 4, 5, 7)
	m.has("router", 2)
	m.carries(1, 1, 2)
	m.Run(10 * second)
	if parent := m.State(6, meshtest.Group).Parent; parent != 0 {
		t.Errorf("an unused route through %v is kept", parent)
	}
}

func TestASlowFlowKeepsItsRouteToALoneLeader(t *testing.T) {
	m := grown(t, meshtest.Line(4), []int{4})
	m.carries(1, 1, 2, 3)
	for at := range 300 {
		m.After(time.Duration(at)*second/10, func() {
			if m.State(1, meshtest.Group).Parent == 0 {
				t.Fatalf("at %v the sender has no route", m.Now())
			}
		})
	}
	m.MustDeliver(meshtest.Stream{From: []int{1}, For: 30 * second, Rate: 1})
}

func TestASendersRouteFollowsTheTree(t *testing.T) {
	m := grown(t, meshtest.Line(6), []int{1, 4})
	m.After(second, func() { m.Leave(meshtest.Group, 4) })
	if missed := m.Stream(from(6)).Missed(1); missed > 3 {
		t.Errorf("%d packets were lost when the branch was pruned", missed)
	}
	m.carries(6, 2, 3, 4, 5, 6)
}

func TestRepairKeepsTheLeaderAndTheSubtree(t *testing.T) {
	// At ten packets a second, the losses are the outage in tenths of a second.
	for retransmitTime, outage := range map[time.Duration]int{0: 35, 750 * time.Millisecond: 12} {
		m := grown(t, meshtest.Line(5).And(1, 6, 7, 3), []int{1, 5},
			meshtest.Tune(func(c *maodv.Config) { c.RetransmitTime = retransmitTime }))
		m.After(second, func() { m.Cut(2, 3) })
		if missed := m.Stream(from(1)).Missed(5); missed < outage-2 || missed > outage+2 {
			t.Errorf("retransmit_time %v: %d packets were lost, want about %d", retransmitTime, missed, outage)
		}
		m.has("leader", 1)
		m.carries(1, 1, 3, 4, 6, 7)
		if got := m.State(5, meshtest.Group).Detail["distance"]; got != "5" {
			t.Errorf("the leaf's distance is %s", got)
		}
	}
}

func TestPartsLeadThemselvesAndTheHigherLeaderSurvivesTheMerge(t *testing.T) {
	m := grown(t, meshtest.Line(7), []int{1, 3, 7})
	m.Cut(4, 5)
	m.Run(6 * second)
	m.has("leader", 1, 7)
	m.Link(4, 5)
	m.Run(6 * second)
	m.has("leader", 7)
	for n := 1; n < 7; n++ {
		if parent := m.State(n, meshtest.Group).Parent; parent != meshtest.ID(n+1) {
			t.Errorf("the upstream of %d is %v", n, parent)
		}
	}
	m.carries(1, 1, 2, 3, 4, 5, 6)
}

func TestARestartedRouterIsGraftedAgain(t *testing.T) {
	m := grown(t, meshtest.Line(4), []int{1, 4})
	m.Start(2)
	m.Run(second)
	m.carries(1, 1, 2, 3)
}

func TestOnlyNodesThatAreWatchedAndSilentSendFrequentHellos(t *testing.T) {
	m := grown(t, meshtest.Line(4), []int{1, 3})
	frames := m.Stream(meshtest.Stream{From: []int{1}, For: 30 * second}).ControlFrames
	if relay, leaf, outsider := frames[2], frames[3], frames[4]; relay > 16 || leaf < 30 || outsider > 16 {
		t.Errorf("control frames by node: %v", frames)
	}
}
