package sim_test

import (
	"encoding/csv"
	"flag"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

var everyCase = flag.Bool("every-case", false, "run every case of the ns-2 movements, which takes some minutes")

// ns2Run is a row of results.csv, by heading.
type ns2Run map[string]string

func (r ns2Run) number(heading string) float64 {
	value, _ := strconv.ParseFloat(r[heading], 64)
	return value
}

// ns2Cases groups the runs that differ only in their draw.
func ns2Cases(t *testing.T) map[string][]ns2Run {
	t.Helper()
	file, err := os.Open("testdata/ns2/results.csv")
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	records, err := csv.NewReader(file).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	cases := map[string][]ns2Run{}
	for _, record := range records[1:] {
		run := ns2Run{}
		for i, heading := range records[0] {
			run[heading] = record[i]
		}
		speed, _, _ := strings.Cut(run["movement"], "-")
		name := fmt.Sprintf("%s_%sMbps_%spps_%s", run["protocol"], run["broadcast_mbps"], run["rate_pps"], speed)
		cases[name] = append(cases[name], run)
	}
	return cases
}

func (r ns2Run) settings() []string {
	return []string{
		"protocol=" + r["protocol"], "nodes.movement=testdata/ns2/" + r["movement"],
		"traffic[1].senders=" + strings.ReplaceAll(r["senders"], " ", ","),
		"traffic[1].receivers=" + strings.ReplaceAll(r["receivers"], " ", ","),
		"traffic[1].rate=" + r["rate_pps"], "radio.broadcast_mbps=" + r["broadcast_mbps"],
	}
}

func TestAgreesWithNS2(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("a run takes seconds")
	}
	cases := ns2Cases(t)
	names := []string{"flood_2Mbps_10pps_v10", "puma_2Mbps_10pps_v10"}
	if *everyCase {
		names = slices.Sorted(maps.Keys(cases))
	}
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var delivery, theirDelivery, frames, theirFrames float64
			runs := cases[name]
			for _, run := range runs {
				result, share := simulate(t, run.settings()...), 1/float64(len(runs))
				if float64(result.Expected) != run.number("expected") {
					t.Errorf("expected %d deliveries, and ns-2 %s", result.Expected, run["expected"])
				}
				delivery, theirDelivery = delivery+share*result.DeliveryRatio, theirDelivery+share*run.number("delivery_ratio")
				frames, theirFrames = frames+share*result.DataFramesPerDelivery, theirFrames+share*run.number("data_frames_per_delivery")
			}
			t.Logf("delivery %.3f (ns-2 %.3f), data frames a delivery %.2f (ns-2 %.2f)", delivery, theirDelivery, frames, theirFrames)
			tolerance := map[string]float64{"flood": 0.02, "puma": 0.03}[runs[0]["protocol"]]
			if runs[0]["rate_pps"] != "10" || runs[0]["broadcast_mbps"] != "2" {
				tolerance = 0.08 // overloaded
			}
			if math.Abs(delivery-theirDelivery) > tolerance || math.Abs(frames/theirFrames-1) > 0.15 {
				t.Errorf("further from ns-2 than %v in delivery, or 15 %% in frames", tolerance)
			}
		})
	}
}

func TestFloodingALineTakesAsLongAsInNS2(t *testing.T) {
	for mbps, want := range map[string]time.Duration{"2": 31900 * time.Microsecond, "1": 41 * time.Millisecond} {
		result := simulate(t, "protocol=flood", "link.hello_interval=0s", "nodes.movement=testdata/ns2/line5.ns2",
			"traffic[1].senders=0", "traffic[1].receivers=4", "traffic[1].rate=2", "radio.broadcast_mbps="+mbps)
		if result.Delivered != 520 || result.DataFrames != 2600 || math.Abs(result.MeanLatencyS-want.Seconds()) > 0.001 {
			t.Errorf("at %s Mb/s: %+v; want 520 delivered in 2600 frames, after %v", mbps, result, want)
		}
	}
}
