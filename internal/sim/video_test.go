package sim_test

import (
	"fmt"
	"testing"

	"github.com/mcastd/mcastd/internal/sim/scenario"
)

// viewing is the means over the three layouts of a camera and ten viewers.
type viewing struct{ delivery, airtime, p95 float64 }

func watchVideo(t *testing.T, seeds uint64, settings ...scenario.Setting) (mean viewing) {
	t.Helper()
	if testing.Short() {
		t.Skip("the runs take seconds")
	}
	const layouts = 3
	share := 1 / float64(layouts*seeds)
	for layout := range layouts {
		s, err := scenario.Load(fmt.Sprintf("../../configs/scenarios/video-%d.toml", layout+1), settings...)
		if err != nil {
			t.Fatal(err)
		}
		for seed := range seeds {
			result := run(t, s.Setup(seed+1))
			mean.delivery += share * result.DeliveryRatio
			mean.airtime += share * result.AirtimeS
			mean.p95 += share * result.P95LatencyS
		}
	}
	return mean
}

func TestVideoThatNearlyFillsAFadingChannelArrives(t *testing.T) {
	t.Parallel()
	if got := watchVideo(t, 2); got.delivery < 0.97 {
		t.Errorf("%+v", got)
	}
}

func TestVideoThatOverfillsTheChannelIsThinnedAndNotDelayedForSeconds(t *testing.T) {
	t.Parallel()
	got := watchVideo(t, 1, scenario.Setting{Key: "traffic[1].rate", Value: "150"})
	if 150*got.delivery < 70 || got.p95 > 0.8 {
		t.Errorf("%+v", got)
	}
}

func TestHavingNoSurveyCostsVideoLittle(t *testing.T) {
	t.Parallel()
	rate := scenario.Setting{Key: "traffic[1].rate", Value: "35"}
	with := watchVideo(t, 3, rate)
	without := watchVideo(t, 3, rate, scenario.Setting{Key: "radio.survey", Value: "false"})
	if without.delivery < with.delivery-0.01 || without.airtime > 1.1*with.airtime {
		t.Errorf("with a survey %+v, and without %+v", with, without)
	}
}
