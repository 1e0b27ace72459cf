package conformance

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/protocol/adaptive"
)

// weakMesh runs the defaults on links too weak for unicast, whose retries would hide the loss.
func weakMesh(t *testing.T, graph meshtest.Graph, loss float64, options ...meshtest.Option) *meshtest.Mesh {
	t.Helper()
	m := meshtest.New(t, protocols.Default, graph, options...)
	for _, edge := range graph {
		m.LinkAt(edge[0], edge[1], -80)
	}
	m.Faults.Loss = loss
	return m
}

// lossyLine has a receiver at its far end, and has been up for a while.
func lossyLine(t *testing.T, hops int, loss float64, options ...meshtest.Option) *meshtest.Mesh {
	t.Helper()
	m := weakMesh(t, meshtest.Line(hops+1), loss, options...)
	m.Join(meshtest.Group, hops+1)
	m.Run(15 * time.Second)
	return m
}

// quickStream is of small packets, so that no rate fills the radios' 6 Mb/s.
func quickStream(rate int, d time.Duration) meshtest.Stream {
	return meshtest.Stream{From: []int{1}, For: d, Rate: rate, Size: 40}
}

func late(numbers []uint32) (count int) {
	var latest uint32
	for _, number := range numbers {
		if number < latest {
			count++
		}
		latest = max(latest, number)
	}
	return count
}

func TestAStreamCrossesLossyHopsWholeAndInOrderFromItsFirstPacket(t *testing.T) {
	for _, c := range []struct {
		hops, rate      int
		loss, delivered float64
	}{
		{4, 100, 0.2, 0.999}, {3, 500, 0.1, 0.999}, {8, 50, 0.1, 0.999},
		// A request and its answer both pass one time in three, so a packet in a thousand runs out of tries.
		{2, 50, 0.4, 0.995},
	} {
		for seed := range uint64(3) {
			t.Run(fmt.Sprintf("%+v/%d", c, seed), func(t *testing.T) {
				m := lossyLine(t, c.hops, c.loss, meshtest.Seed(seed))
				tally := m.Stream(quickStream(c.rate, 20*time.Second))
				got := tally.Got[c.hops+1]
				wantShare(t, "delivered", len(got), len(tally.Sent), c.delivered)
				wantShare(t, "in order", len(got)-late(got), len(got), 0.995)
				if floor := float64(c.hops) / (1 - c.loss); tally.DataPerPacket() > 1.2*floor {
					t.Errorf("%.2f frames a packet, where %.2f are needed", tally.DataPerPacket(), floor)
				}
			})
		}
	}
}

func TestABlackoutLosesNothingAtAnyRate(t *testing.T) {
	for _, rate := range []int{5, 100, 2000} {
		m := lossyLine(t, 3, 0)
		m.Stream(quickStream(rate, 3*time.Second))
		for _, at := range []time.Duration{time.Second, 3700 * time.Millisecond} { // The second ends the stream.
			m.After(at, func() { m.Cut(2, 3) })
			m.After(at+350*time.Millisecond, func() { m.LinkAt(2, 3, -80) })
		}
		if got := m.MustDeliver(quickStream(rate, 4*time.Second)).Got[4]; !slices.IsSorted(got) {
			t.Errorf("at %d a second, %d packets came late", rate, late(got))
		}
	}
}

func TestTalkersAtBothEndsAreHeardInTime(t *testing.T) {
	m := lossyLine(t, 4, 0.15)
	m.Join(meshtest.Group, 1, 3)
	m.Run(5 * time.Second)
	inTime, expected := 0, 0
	for turn := range 10 {
		talker := []int{1, 5}[turn%2]
		tally := m.Stream(meshtest.Stream{From: []int{talker}, For: 2 * time.Second, Rate: 50, Size: 148})
		inTime += tally.InTime(3, 100*time.Millisecond) + tally.InTime(6-talker, 100*time.Millisecond)
		expected += 2 * len(tally.Sent)
		m.Run(time.Duration(turn) * time.Second)
	}
	wantShare(t, "within 100 ms", inTime, expected, 0.98)
}

func TestTheLastOfManyFlowsIsRepairedLikeTheFirst(t *testing.T) {
	m := weakMesh(t, meshtest.Line(4), 0.1)
	streams := make([]meshtest.Stream, 100)
	for i := range streams {
		streams[i] = quickStream(5, 10*time.Second)
		streams[i].Group = netip.AddrFrom4([4]byte{239, 9, 0, byte(i)})
		m.Join(streams[i].Group, 4)
	}
	m.Run(10 * time.Second)
	m.Streams(streams...)
	for i, tally := range m.Streams(streams...) {
		if tally.Ratio() < 0.98 {
			t.Errorf("group %d: %v", i, tally)
		}
	}
}

func TestOnCleanLinksOrderAddsNoDelay(t *testing.T) {
	const hops, hopDelay = 4, time.Millisecond
	m := lossyLine(t, hops, 0)
	m.Stream(quickStream(100, 5*time.Second))
	tally := m.MustDeliver(quickStream(100, 5*time.Second))
	wantShare(t, "with no wait", tally.InTime(hops+1, hops*hopDelay), len(tally.Sent), 1)
}

func TestARuleSaysWhatBecomesOfPacketsThatComeOutOfOrder(t *testing.T) {
	stream := func(treatment policy.Treatment) (*meshtest.Tally, status.Stats) {
		m := lossyLine(t, 2, 0.2)
		m.SetRules(3, policy.Rule{Group: policy.Groups{Prefix: netip.PrefixFrom(meshtest.Group, 32)}, Treatment: treatment})
		return m.Stream(quickStream(100, 10*time.Second)), m.Stats(3)
	}
	for _, treatment := range []policy.Treatment{{Order: policy.Off}, {OrderWait: time.Millisecond}} {
		tally, stats := stream(treatment)
		if count := late(tally.Got[3]); tally.Ratio() < 0.999 || count < 100 || stats.Packets.Late != uint64(count) {
			t.Errorf("%+v: %v, with %d late and %d counted so", treatment, tally, count, stats.Packets.Late)
		}
	}
	tally, stats := stream(policy.Treatment{Order: policy.Strict, OrderWait: time.Millisecond})
	if missed := tally.Missed(3); !slices.IsSorted(tally.Got[3]) || missed < 100 || stats.Drops[status.DropLate] != uint64(missed) {
		t.Errorf("strict: %v, with %d dropped as late", tally, stats.Drops[status.DropLate])
	}
}

func TestWithRepairOffNothingWaitsOrComesLate(t *testing.T) {
	m := lossyLine(t, 2, 0.2, meshtest.Tune(func(c *adaptive.Config) { c.RepairWindow = 0 }))
	m.Stream(quickStream(100, 10*time.Second))
	tally := m.Stream(quickStream(100, 5*time.Second))
	got := tally.Got[3]
	if !slices.IsSorted(got) || tally.InTime(3, 2*time.Millisecond) != len(got) || len(got) < 250 || m.Stats(1).Packets.Resent > 0 {
		t.Errorf("%v, with %d late", tally, late(got))
	}
}

func TestWhatCannotBeRepairedIsCountedAndHoldsNothingUp(t *testing.T) {
	m := lossyLine(t, 1, 0, meshtest.Tune(func(c *adaptive.Config) { c.RepairWindow = 200 * time.Millisecond }))
	m.Stream(quickStream(100, 3*time.Second))
	// It is longer than the sender keeps a packet, and too short for the tree to notice.
	m.After(time.Second, func() { m.CutOneWay(1, 2) })
	m.After(3*time.Second, func() { m.LinkAt(1, 2, -80) })
	tally := m.Stream(quickStream(100, 6*time.Second))
	drops, got := m.Stats(2).Drops, tally.Got[2]
	if givenUp := drops[status.DropRefused] + drops[status.DropUnrepaired]; givenUp == 0 || givenUp != uint64(tally.Missed(2)) || !slices.IsSorted(got) {
		t.Errorf("%v, with %d counted as given up and %d late", tally, givenUp, late(got))
	}
}

func TestLossesThatAFullChannelHasNoRoomForAreGivenUpAtOnce(t *testing.T) {
	m := lossyLine(t, 1, 0.3)
	stream := meshtest.Stream{From: []int{1}, For: 10 * time.Second, Rate: 200, Size: 1400}
	m.Survey(0.88, 28*time.Second)
	m.Faults.Reordering = 30 * time.Millisecond // Frames wait for the channel.
	m.Stream(stream)
	full := m.Stream(stream)
	if inTime := full.InTime(2, 100*time.Millisecond); inTime < len(full.Got[2])*3/4 || m.Stats(2).Drops[status.DropOverload] == 0 {
		t.Errorf("on a full channel: %v, %d of them in time, and the drops %v", full, inTime, m.Stats(2).Drops)
	}
	m.Faults.Reordering = 0
	m.Run(time.Minute)
	if after := m.Stream(stream); after.Ratio() < 0.999 {
		t.Errorf("once there is room again: %v", after)
	}
}

func TestRepairDeliversInOrderOnAnyGraphAndThenKeepsNothing(t *testing.T) {
	for seed := range uint64(8) {
		m := weakMesh(t, meshtest.Scatter(15, rand.New(rand.NewPCG(seed, 9))), 0.2, meshtest.Seed(seed))
		m.Faults.Duplication, m.Faults.Reordering = 0.05, 5*time.Millisecond
		m.Join(meshtest.Group, 4, 9, 15)
		m.Run(15 * time.Second)
		m.Stream(quickStream(50, 8*time.Second))
		tally := m.Stream(quickStream(50, 10*time.Second))
		for _, n := range []int{4, 9, 15} {
			got := tally.Got[n]
			wantShare(t, fmt.Sprintf("seed %d, node %d, in order", seed, n), len(got)-late(got), len(tally.Sent), 0.99)
		}
		m.Run(10 * time.Second)
		for _, n := range m.Nodes() {
			if held := m.Holdings(n); held.CachedBytes+held.QueuedBytes > 0 {
				t.Errorf("seed %d: node %d still keeps %+v", seed, n, held)
			}
		}
	}
}

func TestAFloodedGroupIsRepairedFromItsFirstHop(t *testing.T) {
	m := lossyLine(t, 4, 0.2)
	m.SetRules(1, policy.Rule{Group: policy.Groups{Prefix: netip.PrefixFrom(meshtest.Group, 32)}, Treatment: policy.Treatment{Action: policy.Flood}})
	tally := m.Stream(quickStream(50, 20*time.Second))
	wantShare(t, "in time", tally.InTime(5, 200*time.Millisecond), len(tally.Sent), 0.99)
}

func TestALargeMessageSurvivesLossHoweverLongItQueues(t *testing.T) {
	for _, c := range []struct{ kbps, packets int }{{1000, 700}, {20000, 2400}} {
		m := lossyLine(t, 1, 0.1)
		m.Stream(quickStream(10, 8*time.Second))
		m.Limit(c.kbps, 1)
		image := meshtest.Stream{From: []int{1}, For: time.Millisecond, Burst: c.packets, Size: 1300}
		if tally := m.Streams(image, meshtest.Stream{For: 12 * time.Second})[0]; tally.Ratio() != 1 {
			t.Errorf("%+v: %v", c, tally)
		}
	}
}

func TestARelayThatRepairsNothingHoldsNobodyUp(t *testing.T) {
	m := lossyLine(t, 2, 0.1)
	off := adaptive.Default()
	off.RepairWindow = 0
	m.Retune(2, off)
	m.Stream(quickStream(100, 8*time.Second))
	tally := m.Stream(quickStream(100, 10*time.Second))
	wantShare(t, "in time", tally.InTime(3, 150*time.Millisecond), len(tally.Got[3]), 0.9)
}

func TestAReceiverThatRestartsDoesNotFetchWhatItHasHad(t *testing.T) {
	m := lossyLine(t, 2, 0)
	m.Background(quickStream(20, 5*time.Second))
	m.Run(5*time.Second + 100*time.Millisecond)
	before := m.Stats(3).Packets.Delivered
	m.Start(3)
	m.Run(5 * time.Second)
	if after := m.Stats(3).Packets.Delivered; before != 100 || after != before {
		t.Errorf("it delivered %d packets, and %d more after its restart", before, after-before)
	}
}

func TestASourceThatResumesLeavesNoGap(t *testing.T) {
	for silence := 57 * time.Second; silence < 60*time.Second; silence += 250 * time.Millisecond {
		m := lossyLine(t, 2, 0)
		m.Stream(quickStream(20, 2*time.Second))
		m.Run(silence)
		m.MustDeliver(quickStream(20, 2*time.Second))
		if drops := m.Stats(3).Drops; drops[status.DropRefused]+drops[status.DropUnrepaired] > 0 {
			t.Errorf("after %v it gave up packets that were never sent", silence)
		}
	}
}

// These radios hold two frames of video before any voice, where the daemon holds one, so a hop takes longer.
func TestMarkedVoiceIsOnTimeBesideASaturatingVideoOnLossyHops(t *testing.T) {
	inTime, sent := 0, 0
	for seed := range uint64(3) {
		m := weakMesh(t, meshtest.Line(5), 0.1, meshtest.Seed(seed))
		m.Join(meshtest.Group, 5)
		m.Join(videoGroup, 5)
		m.Limit(1000, 1, 2, 3, 4, 5)
		m.Run(10 * time.Second)
		m.Streams(voice(expedited), video(2*framesAt(1000)))
		tally := m.Streams(voice(expedited), video(2*framesAt(1000)))[0]
		inTime += tally.InTime(5, 100*time.Millisecond)
		sent += len(tally.Sent)
	}
	wantShare(t, "voice in time", inTime, sent, 0.98)
}
