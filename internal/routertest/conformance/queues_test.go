package conformance

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/internal/routertest/meshtest"
)

const (
	videoSize, voiceSize = 1344, 200
	expedited            = 46
	overloadTime         = 20 * time.Second
)

var videoGroup = netip.MustParseAddr("239.1.1.2")

// framesAt is how many frames of video a radio sends in a second.
func framesAt(kbps int) int { return kbps * 1000 / 8 / (videoSize + 32) }

func video(rate int) meshtest.Stream {
	return meshtest.Stream{From: []int{1}, For: overloadTime, Group: videoGroup, Rate: rate, Size: videoSize}
}

func voice(dscp uint8) meshtest.Stream {
	return meshtest.Stream{From: []int{1}, For: overloadTime, Rate: 50, Size: voiceSize, DSCP: dscp}
}

// routedMesh has routes from node 1 to the receivers of both groups.
func routedMesh(t *testing.T, name string, graph meshtest.Graph, receivers ...int) *meshtest.Mesh {
	t.Helper()
	m := meshtest.New(t, name, graph)
	m.Join(meshtest.Group, receivers...)
	m.Join(videoGroup, receivers...)
	m.Run(10 * time.Second)
	for _, group := range []netip.Addr{meshtest.Group, videoGroup} {
		m.Background(meshtest.Stream{From: []int{1}, For: 10 * time.Second, Group: group})
	}
	m.Run(10 * time.Second)
	return m
}

func wantShare(t *testing.T, what string, count, of int, least float64) {
	t.Helper()
	share := float64(count) / float64(of)
	t.Logf("%s: %.3f", what, share)
	if share < least {
		t.Errorf("%s: %d of %d, want a share of %v", what, count, of, least)
	}
}

func TestASmallFlowIsOnTimeBesideOneTooBig(t *testing.T) {
	for _, kbps := range []int{500, 2000, 20000} {
		for _, slow := range [][]int{{1}, {2}, {3}, {1, 2, 3}} {
			t.Run(fmt.Sprint(kbps, " kbps at ", slow), func(t *testing.T) {
				m := routedMesh(t, protocols.Default, meshtest.Line(4), 4)
				m.Limit(kbps, slow...)
				light := voice(0)
				light.Rate = 20
				tallies := m.Streams(light, video(framesAt(kbps)*5/2))
				small, big := tallies[0], tallies[1]
				wantShare(t, "the small flow in time", small.InTime(4, 150*time.Millisecond), len(small.Sent), 0.99)
				carried := len(big.Got[4]) + len(small.Got[4])*voiceSize/videoSize
				wantShare(t, "the radio's use", carried, framesAt(kbps)*int(overloadTime.Seconds()), 0.85)
				if kbps >= 2000 {
					wantShare(t, "the big flow in time", big.InTime(4, 300*time.Millisecond), len(big.Got[4]), 0.9)
				}
			})
		}
	}
}

func TestOverloadIsRefusedAtTheSource(t *testing.T) {
	m := routedMesh(t, protocols.Default, meshtest.Line(5), 5)
	m.Limit(2000, 4)
	m.Background(meshtest.Stream{From: []int{1}, For: 2 * overloadTime, Group: videoGroup, Rate: 3 * framesAt(2000), Size: videoSize})
	m.Run(5 * time.Second)
	relayDrops := func() (drops uint64) {
		for n := 2; n <= 4; n++ {
			drops += m.Stats(n).Drops[status.DropOverload]
		}
		return drops
	}
	before := relayDrops()
	frames := m.Stream(meshtest.Stream{For: overloadTime}).DataFrames
	wantShare(t, "the source's frames that pass the slow relay", frames[4], frames[1], 0.98)
	wantShare(t, "the slow radio's use", frames[4], framesAt(2000)*int(overloadTime.Seconds()+2), 0.9)
	if drops := relayDrops() - before; drops > 0 {
		t.Errorf("relays dropped %d packets, which receivers will miss", drops)
	}
}

func TestAThrottleEndsWithTheOverload(t *testing.T) {
	m := routedMesh(t, protocols.Default, meshtest.Line(4), 4)
	m.Limit(500, 3)
	m.Background(video(400))
	m.Run(overloadTime - 5*time.Second)
	m.Limit(50000, 3)
	m.Run(5 * time.Second)
	tally := m.MustDeliver(video(400))
	wantShare(t, "in time", tally.InTime(4, 20*time.Millisecond), len(tally.Sent), 1)
}

func TestASlowBranchStarvesNoOther(t *testing.T) {
	for name, c := range map[string]struct {
		graph meshtest.Graph
		fast  int
	}{
		"a branch of the source":       {meshtest.Graph{{1, 2}, {2, 3}, {3, 4}, {1, 5}, {5, 6}}, 6},
		"a branch of the relay before": {meshtest.Graph{{1, 2}, {2, 3}, {3, 4}, {2, 5}, {5, 6}}, 6},
		"the relay before":             {meshtest.Line(4), 2},
		"the slow relay itself":        {meshtest.Line(4), 3},
	} {
		t.Run(name, func(t *testing.T) {
			m := routedMesh(t, protocols.Default, c.graph, 4, c.fast)
			m.Limit(1000, 3)
			tally := m.Stream(video(3 * framesAt(1000)))
			wantShare(t, "the fast branch in time", tally.InTime(c.fast, 20*time.Millisecond), len(tally.Sent), 1)
			wantShare(t, "the slow radio's use", len(tally.Got[4]), framesAt(1000)*int(overloadTime.Seconds()), 0.85)
		})
	}
}

func TestABurstArrivesWhole(t *testing.T) {
	const image = 900_000 / videoSize
	for name, c := range map[string]struct {
		kbps         [3]int
		packets      int
		rate, images int
	}{
		"one image":                 {[3]int{20000}, image, 1, 1},
		"three times the size":      {[3]int{20000}, 3 * image, 1, 1},
		"on a slow radio":           {[3]int{1000}, image, 1, 1},
		"through a slow relay":      {[3]int{0, 2000}, image, 1, 1},
		"through ever slower ones":  {[3]int{20000, 5000, 2000}, image, 1, 1},
		"two a second":              {[3]int{20000, 20000, 20000}, image, 2, 20},
		"five that overlap":         {[3]int{20000}, image, 5, 5},
		"the longest datagram, too": {[3]int{6000}, 49, 10, 100},
	} {
		t.Run(name, func(t *testing.T) {
			m := routedMesh(t, protocols.Default, meshtest.Line(4), 4)
			for i, kbps := range c.kbps {
				m.Limit(kbps, i+1)
			}
			stream := video(c.rate)
			stream.Burst, stream.For = c.packets, time.Duration(c.images)*time.Second/time.Duration(c.rate)
			tally := m.Streams(stream, meshtest.Stream{For: 10 * time.Second})[0]
			wantShare(t, "delivered", len(tally.Got[4]), c.packets*c.images, 1)
		})
	}
}

func TestTooManyBurstsArriveWholeOrNotAtAll(t *testing.T) {
	const packets = 100
	m := routedMesh(t, protocols.Default, meshtest.Line(2), 2)
	m.Limit(5000, 1)
	stream := video(10)
	stream.Burst = packets
	tally := m.Stream(stream)
	first := ^uint32(0)
	for number := range tally.Sent {
		first = min(first, number)
	}
	got, whole := map[uint32]int{}, 0
	for _, number := range tally.Got[2] {
		burst := (number - first) / packets
		got[burst]++
		if got[burst] == packets {
			whole += packets
		}
	}
	wantShare(t, "the radio's time that whole bursts took", whole, framesAt(5000)*int(overloadTime.Seconds()), 0.9)
}

func TestMarkedVoiceIsOnTimeBesideASaturatingVideo(t *testing.T) {
	m := routedMesh(t, protocols.Default, meshtest.Line(5), 5)
	m.Limit(1000, 1, 2, 3, 4)
	tally := m.Streams(voice(expedited), video(2*framesAt(1000)))[0]
	wantShare(t, "voice in time", tally.InTime(5, 100*time.Millisecond), len(tally.Sent), 0.98)
}

// The flow needs more than its fair share, so only its class can save it.
func TestARuleAtTheSourceGivesAClassAtEveryRelay(t *testing.T) {
	for _, name := range protocols.Names() {
		t.Run(name, func(t *testing.T) {
			m := routedMesh(t, name, meshtest.Line(4), 4)
			m.SetRules(1, policy.Rule{
				Group: policy.Groups{Prefix: netip.PrefixFrom(meshtest.Group, 32)}, Treatment: policy.Treatment{Class: "video"},
			})
			m.Limit(2000, 3)
			ranked := video(framesAt(2000) * 3 / 4)
			ranked.Group = meshtest.Group
			tally := m.Streams(ranked, video(framesAt(2000)))[0]
			wantShare(t, "delivered", len(tally.Got[4]), len(tally.Sent), 0.99)
		})
	}
}
