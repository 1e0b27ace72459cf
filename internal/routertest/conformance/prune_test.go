package conformance

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/sources"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/protocol/adaptive"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	cameraRate = 100
	cameraTime = 10 * time.Second
	// trickle is the most of a pruned camera's packets that may cross a link: one a second, and a few more.
	trickle = 15
)

func camera(node int) meshtest.Stream {
	return meshtest.Stream{From: []int{node}, For: cameraTime, Rate: cameraRate}
}

func only(nodes ...int) sources.Filter {
	var addrs []netip.Addr
	for _, n := range nodes {
		addrs = append(addrs, meshtest.ID(n).Addr())
	}
	return sources.Include(addrs...)
}

// silent is a node that is in no mesh, so its receivers want none of the cameras.
const silent = 99

// eachCast runs a test on meshes whose relays may use unicast, and on those that only broadcast.
func eachCast(t *testing.T, test func(t *testing.T, build func(meshtest.Graph, ...meshtest.Option) *meshtest.Mesh)) {
	t.Helper()
	for name, unicast := range map[string]bool{"unicast": true, "broadcast": false} {
		t.Run(name, func(t *testing.T) {
			test(t, func(graph meshtest.Graph, options ...meshtest.Option) *meshtest.Mesh {
				options = append(options, meshtest.Tune(func(c *adaptive.Config) { c.Unicast = unicast }))
				m := meshtest.New(t, protocols.Default, graph, options...)
				m.Run(6 * time.Second)
				return m
			})
		})
	}
}

// warmUp runs streams until their tree and their prunes stand. The first one's sender becomes the root.
func warmUp(m *meshtest.Mesh, streams ...meshtest.Stream) {
	for i, s := range streams {
		s.For = time.Duration(len(streams)-i) * 3 * time.Second
		m.Background(s)
		m.Run(3 * time.Second)
	}
}

// sendOn has a few more packets follow the streams that are about to start, since
// the loss of a flow's last packet may go unnoticed whether or not anything is pruned.
func sendOn(m *meshtest.Mesh, streams ...meshtest.Stream) {
	for _, s := range streams {
		s.For = 100 * time.Millisecond
		m.After(cameraTime, func() { m.Background(s) })
	}
}

// eachMessage calls visit with the messages of a frame, if it is a control packet.
func eachMessage(frame []byte, visit func(wire.Message)) {
	var header wire.Control
	if kind, _ := wire.Classify(frame); kind != wire.KindControl {
		return
	}
	messages, _ := header.Parse(frame)
	for len(messages) > 0 {
		var message wire.Message
		message, messages, _ = wire.NextMessage(messages)
		visit(message)
	}
}

// countMessages counts those that are sent from now on, by type.
func countMessages(m *meshtest.Mesh) map[wire.MessageType]int {
	counts := map[wire.MessageType]int{}
	m.Tap = func(_ int, frame []byte) {
		eachMessage(frame, func(message wire.Message) { counts[message.Type]++ })
	}
	return counts
}

// loseFirst loses the next frames that hold a type of message, and returns how many are yet to be lost.
func loseFirst(m *meshtest.Mesh, count int, kind wire.MessageType) *int {
	m.Alter = func(_ int, frame []byte) []byte {
		holds := false
		eachMessage(frame, func(message wire.Message) { holds = holds || message.Type == kind })
		if holds && count > 0 {
			count--
			return nil
		}
		return frame
	}
	return &count
}

func expectTrickle(t *testing.T, tally *meshtest.Tally, nodes ...int) {
	t.Helper()
	for _, n := range nodes {
		if tally.DataFrames[n] > trickle {
			t.Errorf("node %d goes on sending: %v", n, tally)
		}
	}
}

func expectMissed(t *testing.T, tally *meshtest.Tally, receiver, most int) {
	t.Helper()
	if tally.Missed(receiver) > most {
		t.Errorf("node %d may miss %d packets: %v", receiver, most, tally)
	}
}

func expectNoLossCounted(t *testing.T, m *meshtest.Mesh) {
	t.Helper()
	for _, n := range m.Nodes() {
		for _, reason := range []status.Drop{status.DropUnrepaired, status.DropRefused, status.DropOverload, status.DropLimit} {
			if count := m.Stats(n).Drops[reason]; count > 0 {
				t.Errorf("node %d counts %d packets as %s", n, count, reason)
			}
		}
	}
}

func TestAnUnwantedSourceStaysAtItsNode(t *testing.T) {
	eachCast(t, func(t *testing.T, build func(meshtest.Graph, ...meshtest.Option) *meshtest.Mesh) { //nolint:thelper // This is the test.
		for _, filter := range []sources.Filter{only(silent), sources.Exclude(meshtest.ID(1).Addr())} {
			m := build(meshtest.Line(5))
			m.Join(meshtest.Group, 5)
			warmUp(m, camera(1))
			wanted := m.MustDeliver(camera(1))

			m.JoinSources(meshtest.Group, filter, 5)
			warmUp(m, camera(1))
			messages, before := countMessages(m), m.Stats(1).Drops[status.DropPruned]
			tally := m.Stream(camera(1))
			t.Logf("wanted: %v and %d of control; unwanted: %v and %d", wanted.DataFrames, wanted.Control(), tally.DataFrames, tally.Control())
			expectTrickle(t, tally, m.Nodes()...)
			if counted := int(m.Stats(1).Drops[status.DropPruned] - before); counted+tally.DataFrames[1] != len(tally.Sent) {
				t.Errorf("the source counts %d as pruned: %v", counted, tally)
			}
			if messages[wire.TypeOffers]+messages[wire.TypeRequest]+messages[wire.TypeGraft] > 0 {
				t.Errorf("the messages by type were %v", messages)
			}
			expectNoLossCounted(t, m)
		}
	})
}

// fork has two branches below node 2.
var fork = meshtest.Path(1, 2, 3, 4, 5).And(2, 6, 7, 8)

func TestOnlyTheBranchThatWantsASourceGetsIt(t *testing.T) {
	eachCast(t, func(t *testing.T, build func(meshtest.Graph, ...meshtest.Option) *meshtest.Mesh) { //nolint:thelper // This is the test.
		for _, loss := range []float64{0, 0.1} {
			m := build(fork)
			m.Faults.Loss = loss
			m.Join(meshtest.Group, 5)
			m.JoinSources(meshtest.Group, only(silent), 8)
			warmUp(m, camera(1), camera(1))
			sendOn(m, camera(1))
			tally := m.Stream(camera(1))
			t.Logf("at a loss of %v: %v", loss, tally)
			expectMissed(t, tally, 5, 0)
			expectTrickle(t, tally, 6, 7)
		}
	})
}

func TestASourceIsPrunedOnItsWayToTheRoot(t *testing.T) {
	eachCast(t, func(t *testing.T, build func(meshtest.Graph, ...meshtest.Option) *meshtest.Mesh) { //nolint:thelper // This is the test.
		m := build(meshtest.Line(7))
		m.JoinSources(meshtest.Group, only(silent), 1)
		m.JoinSources(meshtest.Group, only(7), 5)
		m.Background(meshtest.Stream{From: []int{1}, For: time.Minute, Rate: 1})
		m.Run(5 * time.Second)
		warmUp(m, camera(7))
		if root := m.State(7, meshtest.Group).Core; root != meshtest.ID(1) {
			t.Fatalf("the root is %v", root)
		}
		tally := m.Stream(camera(7))
		t.Logf("%v, control %v", tally, tally.ControlFrames)
		expectMissed(t, tally, 5, 0)
		for n := 1; n <= 5; n++ {
			if tally.DataFrames[n] > 2*trickle { // The root's own packets come on top.
				t.Errorf("node %d goes on sending: %v", n, tally)
			}
		}

		m.JoinSources(meshtest.Group, only(7), 1)
		m.Run(50 * time.Millisecond)
		expectMissed(t, m.Stream(camera(7)), 1, 0)
		expectNoLossCounted(t, m)
	})
}

func TestANodeThatOnlyOverhearsRefreshesAsksForNothing(t *testing.T) {
	broadcasting := meshtest.Tune(func(c *adaptive.Config) { c.Unicast = false })
	m := meshtest.New(t, protocols.Default, meshtest.Path(1, 2, 3, 4).And(3, 5), broadcasting)
	m.JoinSources(meshtest.Group, only(silent), 4)
	m.Background(meshtest.Stream{From: []int{1}, For: time.Minute, Rate: 1})
	m.Run(10 * time.Second)
	messages := countMessages(m)
	warmUp(m, camera(5))
	expectTrickle(t, m.Stream(camera(5)), 5)
	if messages[wire.TypeRequest] > 0 {
		t.Errorf("%d requests were sent", messages[wire.TypeRequest])
	}
	expectNoLossCounted(t, m)
}

func TestCamerasOnOneLANArePrunedSingly(t *testing.T) {
	m := meshtest.New(t, protocols.Default, fork)
	left, right := camera(1), camera(1)
	left.Source, right.Source = netip.MustParseAddr("192.168.1.1"), netip.MustParseAddr("192.168.1.2")
	m.JoinSources(meshtest.Group, sources.Include(left.Source), 5)
	m.JoinSources(meshtest.Group, sources.Include(right.Source), 8)
	warmUp(m, left, right, left)
	tallies := m.Streams(left, right)
	expectMissed(t, tallies[0], 5, 0)
	expectMissed(t, tallies[1], 8, 0)
	if len(tallies[0].Got[8]) > trickle || len(tallies[1].Got[5]) > trickle {
		t.Errorf("a branch gets the other's camera: %v and %v", tallies[0], tallies[1])
	}
	expectNoLossCounted(t, m)
}

func TestSourcesThatShareAFlowAreNotPruned(t *testing.T) {
	m := meshtest.New(t, protocols.Default, meshtest.Line(4))
	var hosts []meshtest.Stream
	for i := range byte(20) {
		hosts = append(hosts, meshtest.Stream{From: []int{1}, For: cameraTime, Source: netip.AddrFrom4([4]byte{192, 168, 1, i + 1})})
	}
	m.JoinSources(meshtest.Group, sources.Include(hosts[19].Source), 4)
	m.Run(6 * time.Second)
	m.Streams(hosts[:16]...) // The last of their flows is pruned when the others come to share it.
	tallies := m.Streams(hosts...)
	expectMissed(t, tallies[19], 4, 0)
	if len(tallies[0].Got[4]) > trickle {
		t.Errorf("a source with a flow of its own goes on: %v", tallies[0])
	}
	expectNoLossCounted(t, m)
}

// prunedFork has a camera at node 1 that nobody wants, and no receiver on the branch of node 8.
func prunedFork(m *meshtest.Mesh) *meshtest.Mesh {
	m.JoinSources(meshtest.Group, only(silent), 5)
	warmUp(m, camera(1))
	return m
}

func TestALaterJoinGetsAPrunedSourceAtOnce(t *testing.T) {
	const joinAt, allowed = 2500 * time.Millisecond, 50 * time.Millisecond
	eachCast(t, func(t *testing.T, build func(meshtest.Graph, ...meshtest.Option) *meshtest.Mesh) { //nolint:thelper // This is the test.
		// These widen a filter, join on a pruned relay, and start a new branch.
		for _, receiver := range []int{5, 4, 8} {
			m := prunedFork(build(fork))
			messages := countMessages(m)
			m.After(joinAt, func() { m.JoinSources(meshtest.Group, only(1), receiver) })
			tally := m.Stream(camera(1))
			t.Logf("node %d: %v", receiver, tally)
			expectMissed(t, tally, receiver, int((joinAt+allowed).Seconds()*cameraRate))
			if messages[wire.TypeRequest] > 0 {
				t.Errorf("after node %d joined, %d requests were sent", receiver, messages[wire.TypeRequest])
			}
			expectNoLossCounted(t, m)
		}
	})
}

func TestALostPruneIsRepeated(t *testing.T) {
	m := meshtest.New(t, protocols.Default, meshtest.Line(4))
	m.Join(meshtest.Group, 4)
	warmUp(m, camera(1), camera(1))
	toLose := loseFirst(m, 1, wire.TypePrune)
	m.JoinSources(meshtest.Group, only(silent), 4)
	tally := m.Stream(camera(1))
	if *toLose > 0 || tally.DataFrames[1] > cameraRate+trickle {
		t.Errorf("with %d prunes yet to be lost: %v", *toLose, tally)
	}
}

func TestALostGraftIsRepeated(t *testing.T) {
	m := prunedFork(meshtest.New(t, protocols.Default, fork))
	warmUp(m, camera(1))
	toLose, messages := loseFirst(m, 1, wire.TypeGraft), countMessages(m)
	m.JoinSources(meshtest.Group, sources.Filter{}, 5)
	expectMissed(t, m.Stream(camera(1)), 5, cameraRate*11/10)
	if *toLose > 0 || messages[wire.TypeRequest] > 0 {
		t.Errorf("%d grafts are yet to be lost, and the messages by type were %v", *toLose, messages)
	}
	expectNoLossCounted(t, m)
}

func TestAReceiverThatMovesToAPrunedBranchLosesNothing(t *testing.T) {
	eachCast(t, func(t *testing.T, build func(meshtest.Graph, ...meshtest.Option) *meshtest.Mesh) { //nolint:thelper // This is the test.
		m := build(meshtest.Path(1, 2, 3, 4).And(1, 5, 6, 7))
		m.JoinSources(meshtest.Group, only(1), 4)
		m.JoinSources(meshtest.Group, only(silent), 7)
		warmUp(m, camera(1))
		expectTrickle(t, m.Stream(camera(1)), 5, 6)

		m.Link(4, 7)
		m.After(5*time.Second, func() { m.Cut(3, 4) })
		expectMissed(t, m.Stream(camera(1)), 4, 0)
		if parent := m.State(4, meshtest.Group).Parent; parent != meshtest.ID(7) {
			t.Errorf("the parent is %v", parent)
		}
	})
}

func TestAPruneFollowsANewParent(t *testing.T) {
	m := meshtest.New(t, protocols.Default, meshtest.Path(1, 2, 3, 4).And(1, 5, 6))
	m.JoinSources(meshtest.Group, only(silent), 4)
	warmUp(m, camera(1), camera(1))
	m.Link(4, 6)
	m.Cut(3, 4)
	warmUp(m, camera(1), camera(1))
	m.Stream(camera(1)) // The old parent keeps a silent child for some seconds.
	tally := m.Stream(camera(1))
	expectTrickle(t, tally, m.Nodes()...)
	if tally.DataFrames[6] == 0 {
		t.Errorf("no refresh takes the new way: %v", tally)
	}
}

func TestANodeThatLacksTheFeatureIsNotPruned(t *testing.T) {
	const old = 3
	m := meshtest.New(t, protocols.Default, meshtest.Line(6))
	m.Alter = func(from int, frame []byte) []byte {
		eachMessage(frame, func(message wire.Message) {
			var hello wire.Hello
			if from == old && message.Type == wire.TypeHello && hello.Parse(message.Body) == nil {
				hello.Report.Features &^= wire.FeaturePrune
				copy(message.Body, hello.Append(nil))
			}
			if from == old+1 && (message.Type == wire.TypePrune || message.Type == wire.TypeGraft) {
				t.Errorf("it was sent a message of type %d", message.Type)
			}
		})
		return frame
	}
	m.JoinSources(meshtest.Group, only(silent), 6)
	warmUp(m, camera(1), camera(1))
	tally := m.Stream(camera(1))
	expectTrickle(t, tally, 4, 5)
	if tally.DataFrames[old] < len(tally.Sent) {
		t.Errorf("it has stopped: %v", tally)
	}
	m.JoinSources(meshtest.Group, only(1), 6)
	m.Run(50 * time.Millisecond)
	m.MustDeliver(camera(1))
	expectNoLossCounted(t, m)
}

func TestAPingCrossesAPrunedBranch(t *testing.T) {
	m := prunedFork(meshtest.New(t, protocols.Default, fork))
	m.Background(camera(1))
	m.Run(2500 * time.Millisecond)
	if answers := m.Ping(1, meshtest.Group, time.Second).Answers; len(answers) != 1 {
		t.Errorf("the answers are %v", answers)
	}
}

// In a dense mesh nodes overhear packets from the side, and relays further on as well as their feeders.
func TestPruningCostsNoWantedPacketOnRandomGraphs(t *testing.T) {
	const nodes, seeds = 16, 8
	eachCast(t, func(t *testing.T, build func(meshtest.Graph, ...meshtest.Option) *meshtest.Mesh) { //nolint:thelper // This is the test.
		sentByThird := 0
		for seed := range uint64(seeds) {
			random := rand.New(rand.NewPCG(seed, 0))
			m := build(meshtest.Scatter(nodes, random), meshtest.Seed(seed))
			m.Faults.Loss = 0.05 * float64(seed%2)
			cameras := []meshtest.Stream{camera(1), camera(2), camera(3)}
			wants := map[int]int{} // Nobody wants the third.
			for _, n := range random.Perm(nodes)[:6] {
				wants[n+1] = 1 + random.IntN(2)
				m.JoinSources(meshtest.Group, only(wants[n+1]), n+1)
			}
			warmUp(m, cameras...)
			m.Tap = func(from int, frame []byte) {
				var header wire.Data
				if _, err := header.Parse(frame); err == nil && from == 3 && header.Origin == meshtest.ID(3) {
					sentByThird++
				}
			}
			sendOn(m, cameras...)
			tallies := m.Streams(cameras...)
			for receiver, source := range wants {
				if missed := tallies[source-1].Missed(receiver); missed > 0 {
					t.Errorf("seed %d: node %d missed %d packets of node %d", seed, receiver, missed, source)
				}
			}
		}
		// Each change of a tree lets some through.
		if sentByThird > seeds*cameraRate {
			t.Errorf("on %d graphs the unwanted camera sent %d frames", seeds, sentByThird)
		}
	})
}
