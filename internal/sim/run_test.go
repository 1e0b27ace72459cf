package sim_test

import (
	"context"
	"errors"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/scenario"
)

func setup(tb testing.TB, texts ...string) *sim.Setup {
	tb.Helper()
	settings := make([]scenario.Setting, len(texts))
	for i, text := range texts {
		settings[i], _ = scenario.ParseSetting(text)
	}
	s, err := scenario.Load("", settings...)
	if err != nil {
		tb.Fatal(err)
	}
	return s.Setup(s.Seed)
}

func run(tb testing.TB, s *sim.Setup, watchers ...sim.Watcher) sim.Result {
	tb.Helper()
	result, err := sim.Run(tb.Context(), s, watchers...)
	if err != nil {
		tb.Fatal(err)
	}
	return result
}

func simulate(tb testing.TB, settings ...string) sim.Result {
	tb.Helper()
	return run(tb, setup(tb, settings...))
}

// line floods ten packets a second from node 0 to node 2, from 10 s to 20 s.
func line(t *testing.T, settings ...string) *sim.Setup {
	t.Helper()
	return setup(t, append([]string{
		"protocol=flood", "link.hello_interval=0s", "duration=21s", "nodes.count=3", "nodes.spacing_m=200",
		"traffic[1].senders=0", "traffic[1].receivers=2", "traffic[1].start=10s", "traffic[1].stop=20s",
	}, settings...)...)
}

func TestASeedGivesOneResultWhoeverWatches(t *testing.T) {
	for _, protocol := range protocols.Names() {
		moving := func(seed string) *sim.Setup {
			return setup(t, "seed="+seed, "protocol="+protocol, "duration=20s", "nodes.count=15", "nodes.speed_mps=20",
				"nodes.width_m=600", "nodes.height_m=600", "radio.fading=rician", "traffic[1].groups=3", "traffic[1].rate=3",
				"traffic[1].sender_count=2", "traffic[1].receiver_count=5", "traffic[1].pattern=poisson")
		}
		watcher := sim.Watcher{Every: 70 * time.Millisecond, Look: func(view sim.View) { view.Groups(3) }}
		first := run(t, moving("1"))
		if again := run(t, moving("1"), watcher); again != first {
			t.Errorf("%s: %+v, and then %+v", protocol, first, again)
		}
		if other := run(t, moving("2")); other == first {
			t.Errorf("%s: the seed changes nothing", protocol)
		}
	}
}

func TestFiguresOfAKnownRun(t *testing.T) {
	got := run(t, line(t, "flood.jitter=0s"))
	if got.Sent != 100 || got.Delivered != 100 || got.DataFrames != 300 || got.DataBytes != 300*532 || got.ControlFrames != 0 {
		t.Errorf("counted %+v", got)
	}
	if math.Abs(got.AirtimeS-300*0.002456) > 1e-9 || got.ThroughputBps != 10*476*8 {
		t.Errorf("airtime %v s, throughput %v", got.AirtimeS, got.ThroughputBps)
	}
	// Each of two hops takes the frame's time, two link-layer delays, DIFS, and 0 to 30 slots.
	const least, most = 2 * 0.002556, 2 * 0.003156
	ordered := []float64{least, got.MedianLatencyS, got.P95LatencyS, got.P99LatencyS, most}
	if !slices.IsSorted(ordered) || math.Abs(got.MeanLatencyS-(least+most)/2) > 1e-4 {
		t.Errorf("latencies %v, mean %v", ordered, got.MeanLatencyS)
	}
}

func TestActionsChangeWhatIsExpectedAndReachable(t *testing.T) {
	at := func(seconds int, verb sim.Verb, node int) sim.Action {
		action := sim.Action{At: time.Duration(seconds) * time.Second, Verb: verb, Node: node}
		if verb == sim.Join || verb == sim.Leave {
			action.Group = netip.MustParseAddr("239.1.0.1")
		}
		return action
	}
	for name, test := range map[string]struct {
		actions                   []sim.Action
		sent, expected, delivered uint64
	}{
		"the relay fails for a while":    {[]sim.Action{at(12, sim.Fail, 1), at(15, sim.Recover, 1)}, 100, 100, 70},
		"the receiver fails for a while": {[]sim.Action{at(12, sim.Fail, 2), at(15, sim.Recover, 2)}, 100, 70, 70},
		"the sender fails":               {[]sim.Action{at(16, sim.Fail, 0)}, 60, 60, 60},
		"one leaves and another joins":   {[]sim.Action{at(12, sim.Leave, 2), at(19, sim.Join, 1)}, 100, 30, 30},
	} {
		s := line(t)
		s.Actions = append(s.Actions, test.actions...)
		got := run(t, s)
		if got.Sent != test.sent || got.Expected != test.expected || got.Delivered != test.delivered || got.ReachableRatio != got.DeliveryRatio {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestPatterns(t *testing.T) {
	if got := run(t, line(t, "traffic[1].pattern=once", "traffic[1].senders=0,1")); got.Sent != 2 {
		t.Errorf("two senders sent %d packets once", got.Sent)
	}
	steady, poisson := run(t, line(t, "traffic[1].rate=90")), run(t, line(t, "traffic[1].rate=90", "traffic[1].pattern=poisson"))
	if steady.Sent != 900 || poisson.Sent < 800 || poisson.Sent > 1000 || poisson.P99LatencyS <= steady.P99LatencyS {
		t.Errorf("steady %+v; Poisson, which should be as many but queue more, %+v", steady, poisson)
	}
}

func TestTheSignalReachesTheLinkMonitor(t *testing.T) {
	// Node 0 reaches the core, node 4, in two weak hops or in three strong ones.
	parents := map[string]int{}
	for _, protocol := range []string{"puma", "smra"} {
		s := setup(t, "protocol="+protocol, "duration=20s", "radio.propagation=free-space", "smra.untrusted_level=3",
			"nodes.positions=[[0,0],[150,150],[100,0],[200,0],[300,0]]", "traffic[1].senders=0", "traffic[1].receivers=4")
		run(t, s, sim.Watcher{Every: time.Hour, Look: func(view sim.View) {
			if groups, _ := view.Groups(0); len(groups) > 0 {
				parents[protocol] = int(groups[0].Parent - sim.NodeID(0))
			}
		}})
	}
	if parents["smra"] != 2 || parents["puma"] != 3 {
		t.Errorf("parents %v; want the near node 2 under smra, and the highest ID under puma", parents)
	}
}

func TestARunEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	_, err := sim.Run(ctx, line(t), sim.Watcher{Every: time.Second, Look: func(sim.View) { cancel() }})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestHellosAreCountedWithinControl(t *testing.T) {
	alone, riding := run(t, line(t, "link.hello_interval=5s")), run(t, line(t, "link.hello_interval=5s", "protocol=puma"))
	if alone.HelloFrames == 0 || alone.HelloFrames != alone.ControlFrames || alone.HelloBytes != alone.ControlBytes {
		t.Errorf("flooding has no other control, yet %+v", alone)
	}
	if riding.HelloFrames >= alone.HelloFrames || riding.HelloBytes == 0 || riding.HelloBytes >= alone.HelloBytes {
		t.Errorf("hellos that ride with announcements should cost less than %d bytes, yet %+v", alone.HelloBytes, riding)
	}
}

func TestAnIPv6GroupIsDeliveredAlike(t *testing.T) {
	v4, v6 := run(t, line(t)), run(t, line(t, "traffic[1].group=ff05::1"))
	if v6.Delivered == 0 || v6.Delivered != v4.Delivered {
		t.Errorf("delivered %d over IPv6, and %d over IPv4", v6.Delivered, v4.Delivered)
	}
}
