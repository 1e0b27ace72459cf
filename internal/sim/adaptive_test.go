package sim_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
)

// means are a protocol's figures over the draws of a case.
type means struct{ delivery, frames, airtime, latency float64 }

func (m means) String() string {
	return fmt.Sprintf("%.3f delivered, %.2f frames each, %.0f s of airtime, %.0f ms", m.delivery, m.frames, m.airtime, m.latency*1000)
}

func meansOf(t *testing.T, runs []ns2Run, protocol string, settings ...string) (m means) {
	t.Helper()
	share := 1 / float64(len(runs))
	for _, run := range runs {
		result := simulate(t, append(append(run.settings(), "protocol="+protocol), settings...)...)
		if result.Delivered == 0 {
			t.Fatalf("%s delivered nothing, so its figures for each delivery prove nothing", protocol)
		}
		m.delivery += share * result.DeliveryRatio
		m.frames += share * result.DataFramesPerDelivery
		m.airtime += share * result.AirtimeS
		m.latency += share * result.MeanLatencyS
	}
	t.Logf("%s: %v", protocol, m)
	return m
}

// eachCase runs the usual cases of the ns-2 movements, or with -every-case the others too.
func eachCase(t *testing.T, usual, others []string, test func(*testing.T, []ns2Run)) {
	t.Helper()
	if testing.Short() {
		t.Skip("a run takes seconds")
	}
	if *everyCase {
		usual = append(usual, others...)
	}
	cases := ns2Cases(t)
	for _, name := range usual {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, cases["puma_2Mbps_"+name])
		})
	}
}

func TestAdaptiveDeliversMoreThanPUMAInHalfTheAirtime(t *testing.T) {
	t.Parallel()
	eachCase(t, []string{"10pps_v20"}, []string{"10pps_v1", "10pps_v5", "10pps_v10"}, func(t *testing.T, runs []ns2Run) {
		t.Helper()
		ours, puma := meansOf(t, runs, "adaptive"), meansOf(t, runs, "puma")
		if ours.delivery < puma.delivery || ours.frames > 0.8 || ours.airtime > puma.airtime/2 {
			t.Error("want no less delivered, in 0.8 frames each and half the airtime")
		}
	})
}

func TestAdaptiveDeliversUnderLoad(t *testing.T) {
	t.Parallel()
	eachCase(t, []string{"30pps_v5"}, []string{"50pps_v5"}, func(t *testing.T, runs []ns2Run) {
		t.Helper()
		if *everyCase {
			meansOf(t, runs, "puma")
		}
		if want := map[string]float64{"30": 0.95, "50": 0.8}[runs[0]["rate_pps"]]; meansOf(t, runs, "adaptive").delivery < want {
			t.Errorf("want %v delivered", want)
		}
	})
}

func TestAdaptiveBeatsECDSWhenEveryNodeSendsToAll(t *testing.T) {
	t.Parallel()
	var numbers []string
	for n := range 50 {
		numbers = append(numbers, strconv.Itoa(n))
	}
	all := strings.Join(numbers, ",")
	settings := []string{"traffic[1].senders=" + all, "traffic[1].receivers=" + all, "traffic[1].rate=16.667"}
	eachCase(t, []string{"10pps_v1"}, []string{"10pps_v5", "10pps_v10", "10pps_v20"}, func(t *testing.T, runs []ns2Run) {
		t.Helper()
		ours, ecds := meansOf(t, runs, "adaptive", settings...), meansOf(t, runs, "ecds", settings...)
		// At speed ecds saves airtime by losing packets.
		if ours.delivery < ecds.delivery || ecds.delivery > 0.9 && ours.airtime > ecds.airtime {
			t.Error("want no less delivered, in no more airtime")
		}
	})
}

func TestUnicastSavesAirtimeOnShortOFDMLinksWithFading(t *testing.T) {
	t.Parallel()
	var with, without float64
	for seed := range 5 {
		airtime := func(unicast string) float64 {
			result := simulate(t, "protocol=adaptive", "adaptive.unicast="+unicast, "seed="+strconv.Itoa(seed+1), "duration=40s",
				"nodes.count=20", "nodes.width_m=300", "nodes.height_m=300", "nodes.speed_mps=5", "radio.preset=ofdm", "radio.fading=rician",
				"traffic[1].sender_count=5", "traffic[1].receiver_count=3", "traffic[1].size=1200")
			if result.DeliveryRatio < 0.99 {
				t.Errorf("delivered %.3f", result.DeliveryRatio)
			}
			return result.AirtimeS
		}
		with, without = with+airtime("true"), without+airtime("false")
	}
	if t.Logf("%.2f s of airtime with unicast, and %.2f s without", with, without); with > 0.95*without {
		t.Error("want a twentieth less")
	}
}
