package sim_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/scenario"
	"github.com/mcastd/mcastd/pkg/linkmon"
)

// atEnd watches only the end of a run.
func atEnd(s *sim.Setup, look func(sim.View)) sim.Watcher {
	return sim.Watcher{Every: s.Duration, Look: func(view sim.View) {
		if view.Now() == s.Duration {
			look(view)
		}
	}}
}

// idle has its one packet at the very end, since a scenario needs some traffic.
func idle(d time.Duration, settings ...string) []string {
	return append([]string{
		"duration=" + d.String(), "traffic[1].senders=0", "traffic[1].receivers=1", "traffic[1].pattern=once",
		"traffic[1].start=" + (d - time.Second).String(), "traffic[1].stop=" + d.String(),
	}, settings...)
}

func TestTheBroadcastRateIsMeasuredWithNoSetting(t *testing.T) {
	t.Parallel()
	for preset, rates := range map[string][]float64{"halow": {0.15, 0.6, 3}, "dsss": {1, 2, 11}, "ofdm": {6, 12, 24}} {
		for _, mbps := range rates {
			for _, nodes := range []int{2, 12} {
				s := setup(t, idle(40*time.Second, "radio.preset="+preset, fmt.Sprint("radio.broadcast_mbps=", mbps), "radio.survey=false",
					fmt.Sprint("nodes.count=", nodes), "nodes.columns=4", "nodes.spacing_m=40")...)
				run(t, s, atEnd(s, func(view sim.View) {
					for n := range nodes {
						radio, _ := view.Interface(n, 0)
						if got := radio.Believed; got.BroadcastFrom != linkmon.Estimated || math.Abs(got.BroadcastMbps/mbps-1) > 0.25 {
							t.Errorf("%s at %v Mb/s, node %d of %d: %v Mb/s, %s", preset, mbps, n, nodes, got.BroadcastMbps, got.BroadcastFrom)
						}
					}
				}))
			}
		}
	}
}

func TestAConfiguredRateOverridesWhatIsReported(t *testing.T) {
	s := setup(t, idle(10*time.Second, "nodes.count=2", "nodes.spacing_m=10", "link.broadcast_mbps=11", "link.unicast_mbps=300")...)
	run(t, s, atEnd(s, func(view sim.View) {
		got := view.Neighbors(0)[0]
		if got.BroadcastMbps != 11 || got.UnicastMbps != 300 || got.BroadcastFrom != linkmon.Configured || got.UnicastFrom != linkmon.Configured {
			t.Errorf("%+v", got)
		}
	}))
}

// Node 3 hears the stream's two hops, but can overhear neither if they are unicasts.
func TestWithNoSurveyTheBusyShareIsStillRight(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ unicast, rate string }{{"true", "266"}, {"true", "1000"}, {"false", "50"}, {"false", "266"}} {
		s := setup(t, "duration=40s", "nodes.count=4", "nodes.columns=2", "nodes.spacing_m=40", "radio.preset=ofdm", "radio.survey=false",
			"adaptive.unicast="+c.unicast, "traffic[1].senders=0", "traffic[1].receivers=1", "traffic[1].size=1316", "traffic[1].rate="+c.rate,
			"traffic[1].start=10s", "traffic[1].stop=40s")
		var before [4]time.Duration
		run(t, s, sim.Watcher{Every: 10 * time.Second, Look: func(view sim.View) {
			for n := range before {
				radio, _ := view.Interface(n, 0)
				truth := (radio.Busy - before[n]).Seconds() / 10
				before[n] = radio.Busy
				if view.Now() > 20*time.Second && (truth < 0.05 || math.Abs(radio.Believed.Busy-truth) > 0.08) {
					t.Errorf("%+v: node %d believes %.2f of a channel that is %.2f busy", c, n, radio.Believed.Busy, truth)
				}
			}
		}})
	}
}

func TestHellosLeaveACrowdedRoomItsChannel(t *testing.T) {
	t.Parallel()
	const seconds = 60
	result := simulate(t, fmt.Sprint("duration=", seconds, "s"), "nodes.count=100", "nodes.width_m=100", "nodes.height_m=100",
		"traffic[1].sender_count=1", "traffic[1].receiver_count=10", "traffic[1].rate=0.2")
	if share := result.ControlAirtimeS / seconds; share > 0.08 || result.DeliveryRatio < 0.99 {
		t.Errorf("control took %.3f of the channel, and %.3f was delivered", share, result.DeliveryRatio)
	}
}

func TestTwelveNodesOnHaLow(t *testing.T) {
	t.Parallel()
	for _, spacing := range []string{"30", "170", "240"} {
		layout := []string{"radio.preset=halow", "nodes.count=12", "nodes.columns=4", "nodes.spacing_m=" + spacing}
		const seconds = 300
		if share := simulate(t, idle(seconds*time.Second, layout...)...).ControlAirtimeS / seconds; share > 0.02 {
			t.Errorf("%s m apart: idle nodes take %.3f of the channel", spacing, share)
		}
		reports := simulate(t, append(layout, "traffic[1].sender_count=12", "traffic[1].senders_join=true",
			"traffic[1].rate_per_sender=0.1", "traffic[1].size=400")...)
		if reports.DeliveryRatio < 0.99 {
			t.Errorf("%s m apart: %.3f of the reports were delivered", spacing, reports.DeliveryRatio)
		}
	}
}

func TestAMeshThatHasLongBeenIdleKeepsItsNeighborsAndItsBackbone(t *testing.T) {
	t.Parallel()
	s := setup(t, idle(200*time.Second, "radio.preset=halow", "nodes.count=6", "nodes.spacing_m=200", "traffic[1].receivers=5")...)
	result := run(t, s, sim.Watcher{Every: time.Second, Look: func(view sim.View) {
		if got := len(view.Neighbors(2)); view.Now() > 5*time.Second && got != 2 {
			t.Errorf("at %v a relay has %d neighbours", view.Now(), got)
		}
		if radio, _ := view.Interface(2, 0); view.Now() == 190*time.Second && radio.Believed.HelloIntervalS < 8 {
			t.Errorf("hellos are %v s apart", radio.Believed.HelloIntervalS)
		}
	}})
	if result.Delivered != 1 || result.DataFrames > 6 {
		t.Errorf("delivered %d packets in %d frames", result.Delivered, result.DataFrames)
	}
}

func TestAFullQueueIsNotLinkLoss(t *testing.T) {
	s := setup(t, "duration=20s", "nodes.count=2", "nodes.spacing_m=100",
		"traffic[1].senders=0", "traffic[1].receivers=1", "traffic[1].rate=1000", "traffic[1].start=10s", "traffic[1].stop=20s")
	var losses []float64
	result := run(t, s, sim.Watcher{Every: time.Second, Look: func(view sim.View) {
		if view.Now() > 10*time.Second {
			losses = append(losses, view.Neighbors(1)[0].Loss)
		}
	}})
	if result.Delivered > result.Sent/2 || slices.Max(losses) > 0.1 {
		t.Errorf("%d of %d packets came, and the link's loss was %.2f", result.Delivered, result.Sent, losses)
	}
}

func TestEachLinkHasItsRoundTripAndItsLossBothWays(t *testing.T) {
	s := setup(t, "duration=60s", "nodes.count=2", "nodes.spacing_m=100", "radio.loss=0.3", "adaptive.unicast=false",
		"traffic[1].senders=0", "traffic[1].receivers=1", "traffic[1].stop=60s")
	run(t, s, atEnd(s, func(view sim.View) {
		sender, receiver := view.Neighbors(0)[0], view.Neighbors(1)[0]
		if math.Abs(receiver.Loss-0.3) > 0.15 || math.Abs(*sender.LossOut-receiver.Loss) > 0.1 {
			t.Errorf("the receiver finds a loss of %.2f, and the sender is told %.2f", receiver.Loss, *sender.LossOut)
		}
		// Two control packets of some 130 bytes at 2 Mb/s, and their backoffs.
		if roundTrip := *sender.RoundTripS; roundTrip < 0.0015 || roundTrip > 0.004 {
			t.Errorf("a round trip of %v s", roundTrip)
		}
	}))
}

// scenarioOf reads a scenario from text.
func scenarioOf(t *testing.T, text string, settings ...scenario.Setting) *sim.Setup {
	t.Helper()
	path := filepath.Join(t.TempDir(), "scenario.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	s, err := scenario.Load(path, settings...)
	if err != nil {
		t.Fatal(err)
	}
	return s.Setup(s.Seed)
}

func TestAGatewayDoesNotEchoAStream(t *testing.T) {
	// Node 0 has only a wire to node 1, whose radio reaches node 2.
	const gateway = `
		duration = "120s"
		nodes.positions = [[0, 0], [1000, 0], [1200, 0]]
		wire = [{nodes = [0, 1]}]
		event = [{at = "0s", action = "cut", interface = "radio", nodes = [0]}]
		traffic = [{senders = [%d], receivers = [%d], rate = %v, size = 1000, start = "10s"}]`
	for _, rate := range []float64{0.2, 20} {
		for _, sender := range []int{0, 2} {
			result := run(t, scenarioOf(t, fmt.Sprintf(gateway, sender, 2-sender, rate)))
			onWire := (result.WireBytes - 100*result.WireFrames) / 900 // Hellos are of some 100 bytes.
			if result.DeliveryRatio != 1 || result.DataFrames != result.Sent || onWire > result.Sent*11/10 {
				t.Errorf("node %d sent %d packets, of which %d came: %d frames on the air, and some %d on the wire",
					sender, result.Sent, result.Delivered, result.DataFrames, onWire)
			}
		}
	}
}

func TestAStreamTakesTheBetterOfTwoLinksAndLosesNothingWhenItFails(t *testing.T) {
	s := scenarioOf(t, `
		duration = "60s"
		nodes.positions = [[0, 0], [200, 0]]
		wire = [{name = "cable", nodes = [0, 1]}]
		event = [{at = "30.3s", action = "cut", interface = "cable", nodes = [1]}]
		traffic = [{senders = [0], receivers = [1], rate = 20, start = "10s", stop = "50s"}]`)
	result := run(t, s, sim.Watcher{Every: 30 * time.Second, Look: func(view sim.View) {
		if frames := view.Result().DataFrames; view.Now() == 30*time.Second && frames > 20 {
			t.Errorf("%d frames on the air, while there was a wire", frames)
		}
	}})
	if result.DeliveryRatio != 1 {
		t.Errorf("%d of %d packets came", result.Delivered, result.Expected)
	}
}

func TestUnacknowledgedUnicastsFindAFailedRelay(t *testing.T) {
	// Node 3 streams to the root, node 0, by way of node 1 or else node 2.
	const diamond = `
		duration = "40s"
		nodes.positions = [[0, 0], [140, 45], [140, -45], [280, 0]]
		radio.preset = "ofdm"
		event = [{at = "25s", action = "fail", nodes = [%d]}]
		traffic = [
			{group = "239.1.0.1", senders = [0], rate = 2, start = "2s"},
			{group = "239.1.0.1", senders = [3], receivers = [0], rate = 100, size = 1200, start = "10s", stop = "38s"},
		]`
	missed := func(acks string) (total uint64) {
		for _, relay := range []int{1, 2} {
			result := run(t, scenarioOf(t, fmt.Sprintf(diamond, relay), scenario.Setting{Key: "radio.reports_acks", Value: acks}))
			total += result.Expected - result.Delivered
		}
		return total
	}
	if with, without := missed("true"), missed("false"); with > 10 {
		t.Errorf("missed %d packets where the radio reports acknowledgements, and %d where it does not", with, without)
	}
}

func TestASlowSecondRadioDoesNotDrawAStream(t *testing.T) {
	result := run(t, scenarioOf(t, `
		duration = "70s"
		nodes = {count = 4, spacing_m = 200}
		radio.preset = "ofdm"
		channel = [{nodes = [0, 1, 2, 3], preset = "halow", range_m = 1000}]
		traffic = [{senders = [0], receivers = [3], rate = 50, size = 1000, start = "30s", stop = "68s"}]`))
	if result.DeliveryRatio < 0.99 || result.MedianLatencyS > 0.01 {
		t.Errorf("%.3f delivered, in a median of %.3f s", result.DeliveryRatio, result.MedianLatencyS)
	}
}

func TestARelayThatFailsInAnIdleMeshIsFoundOutSoonAfterDataStarts(t *testing.T) {
	// Either of nodes 1 and 2 can relay from node 0 to node 3.
	const diamond = `
		duration = "260s"
		nodes.positions = [[0, 0], [180, 60], [180, -60], [360, 0]]
		radio.preset = "%s"
		event = [{at = "200s", action = "fail", nodes = [%d]}]
		traffic = [{senders = [0], receivers = [3], rate = 0.3, size = 100, start = "202s", stop = "255s"}]`
	for preset, allowed := range map[string]uint64{"dsss": 1, "halow": 3} {
		for _, relay := range []int{1, 2} {
			if result := run(t, scenarioOf(t, fmt.Sprintf(diamond, preset, relay))); result.Expected-result.Delivered > allowed {
				t.Errorf("%s, without node %d: %d of %d packets came", preset, relay, result.Delivered, result.Expected)
			}
		}
	}
}

func TestASlowSecondRadioDoesNotMisleadAMovingMesh(t *testing.T) {
	t.Parallel()
	result := run(t, scenarioOf(t, `
		duration = "90s"
		nodes = {count = 12, width_m = 500, height_m = 500, speed_mps = 15}
		radio.preset = "ofdm"
		channel = [{nodes = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11], preset = "halow", range_m = 1000}]
		traffic = [{sender_count = 1, receiver_count = 6, rate = 50, size = 1000}]`))
	if result.DeliveryRatio < 0.95 {
		t.Errorf("%.3f delivered", result.DeliveryRatio)
	}
}
