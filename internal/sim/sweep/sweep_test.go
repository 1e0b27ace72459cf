package sweep

import (
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/scenario"
)

// The count of nodes comes from the sweep alone.
const small = `duration = "5s"
[nodes]
width_m = 400
height_m = 400
[[traffic]]
sender_count = 2
receiver_count = 3
pattern = "poisson"
[sweep]
protocols = ["CPUMA", "flood"]
seeds = 2
vary = ["nodes.count=6,8", "nodes.speed_mps=0,20"]
`

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func plan(t *testing.T, settings ...scenario.Setting) []*Sweep {
	t.Helper()
	path := filepath.Join(t.TempDir(), "small.toml")
	must(t, os.WriteFile(path, []byte(small), 0o600))
	s, err := Plan(path, settings, nil)
	must(t, err)
	return []*Sweep{s}
}

func run(t *testing.T, sweeps []*Sweep, jobs int) []*Sweep {
	t.Helper()
	var done atomic.Int64
	must(t, Run(t.Context(), sweeps, jobs, func(d time.Duration) { done.Add(int64(d)) }))
	if got := time.Duration(done.Load()); got != Simulated(sweeps) {
		t.Errorf("progress adds up to %s of %s", got, Simulated(sweeps))
	}
	return sweeps
}

func written(t *testing.T, write func(io.Writer, []*Sweep) error, sweeps ...*Sweep) string {
	t.Helper()
	var text strings.Builder
	must(t, write(&text, sweeps))
	return text.String()
}

// madeUp is a sweep of one row, whose runs have these delivery ratios.
func madeUp(title, key, value string, ratios ...float64) *Sweep {
	row := Row{Scenario: &scenario.Scenario{Seed: 1}, Values: []string{value}}
	row.Scenario.Protocol = "puma"
	for _, ratio := range ratios {
		row.Runs = append(row.Runs, sim.Result{DeliveryRatio: ratio})
	}
	return &Sweep{Title: title, Axes: []scenario.Axis{{Key: key, Values: row.Values}}, Rows: []Row{row}}
}

func TestRowsAreInOrder(t *testing.T) {
	var got []string
	for _, row := range plan(t)[0].Rows[:5] {
		got = append(got, fmt.Sprintln(row.Values, row.Scenario.Nodes.Count, row.Scenario.Nodes.SpeedMps, row.Scenario.Choice().Name))
	}
	want := []string{"[6 0] 6 0 cpuma\n", "[6 0] 6 0 flood\n", "[6 20] 6 20 cpuma\n", "[6 20] 6 20 flood\n", "[8 0] 8 0 cpuma\n"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestEverySamplePlans(t *testing.T) {
	samples, _ := filepath.Glob("../../../configs/scenarios/*.toml")
	experiments, _ := filepath.Glob("../../../configs/experiments/*.toml")
	if len(samples) == 0 || len(experiments) == 0 {
		t.Fatal("no samples")
	}
	for _, path := range append(samples, experiments...) {
		s, err := Plan(path, nil, nil)
		must(t, err)
		if s.Description == "" || len(s.Rows[0].Scenario.Setup(1).Flows) == 0 {
			t.Errorf("%s lacks a description or traffic", path)
		}
	}
}

func TestJobsDoNotChangeTheBytes(t *testing.T) {
	one, four := run(t, plan(t), 1), run(t, plan(t), 4)
	if written(t, WriteJSON, one...) != written(t, WriteJSON, four...) {
		t.Error("1 job and 4 give different results")
	}
	runs := one[0].Rows[0].Runs
	if runs[0] == runs[1] || runs[0].Delivered == 0 {
		t.Errorf("two seeds give %+v", runs)
	}
	later := run(t, plan(t, scenario.Setting{Key: "seed", Value: "2"}, scenario.Setting{Key: "sweep.seeds", Value: "1"}), 2)
	if later[0].Rows[0].Runs[0] != runs[1] {
		t.Error("seed 2 alone differs from the second of two seeds")
	}
}

func TestRunStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if err := Run(ctx, plan(t), 2, func(time.Duration) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestInterval(t *testing.T) {
	// Student's t at 97.5 % is 12.7062 for 1 degree of freedom, and 2.7764 for 4.
	for _, test := range []struct {
		samples []float64
		want    Estimate
	}{
		{[]float64{7}, Estimate{7, 0}},
		{[]float64{3, 3, 3}, Estimate{3, 0}},
		{[]float64{1, 3}, Estimate{2, 12.7062}},
		{[]float64{1, 2, 3, 4, 5}, Estimate{3, 2.7764 * math.Sqrt(2.5/5)}},
	} {
		got := madeUp("", "", "", test.samples...).Rows[0].Estimate("delivery_ratio")
		if got.Mean != test.want.Mean || !(math.Abs(got.CI95-test.want.CI95) < 1e-4) {
			t.Errorf("%v: got %v, want %v", test.samples, got, test.want)
		}
	}
}

func TestTable(t *testing.T) {
	got := written(t, WriteTable, madeUp("a\x1b[2Jb", "k", "v", 0.8, 0.9, 1))
	for _, want := range []string{"a [2Jb\nk  PROTOCOL  DELIVERY", "\nv  puma      0.900 ±0.248", "\nMeans of 3 seeds"} {
		if !strings.Contains(got, want) {
			t.Errorf("%q is not in\n%s", want, got)
		}
	}
}

func TestJSONIsAnObjectForOneRow(t *testing.T) {
	type object struct {
		DeliveryRatio float64 `json:"delivery_ratio"`
		Parameters    map[string]string
		CI95          map[string]float64
		Runs          []sim.Result
	}
	var one object
	single := madeUp("", "k", "v", 0.5)
	must(t, json.Unmarshal([]byte(written(t, WriteJSON, single)), &one))
	if one.DeliveryRatio != 0.5 || one.Parameters["k"] != "v" || one.CI95 != nil {
		t.Errorf("got %+v", one)
	}
	var list []object
	must(t, json.Unmarshal([]byte(written(t, WriteJSON, single, madeUp("", "k", "v", 0, 1))), &list))
	if len(list) != 2 || len(list[1].Runs) != 2 || math.Abs(list[1].CI95["delivery_ratio"]-12.7062/2) > 1e-4 {
		t.Errorf("got %+v", list)
	}
}

func records(t *testing.T, sweeps ...*Sweep) [][]string {
	t.Helper()
	all, err := csv.NewReader(strings.NewReader(written(t, WriteCSV, sweeps...))).ReadAll()
	must(t, err)
	return all
}

func TestCSVHasAColumnForEachKey(t *testing.T) {
	all := records(t, madeUp(`a, "b"`, "x", "-82", 0.5), madeUp("c", "y", "-1+2", 0.25, 0.25))
	ratio := slices.Index(all[0], "delivery_ratio")
	for i, want := range []string{
		"scenario|protocol|x|y|seed|seeds|delivery_ratio|delivery_ratio_ci95",
		`a, "b"|puma|-82||1|1|0.5|`,
		"c|puma||'-1+2|1|2|0.25|0",
	} {
		if got := strings.Join(slices.Concat(all[i][:6], all[i][ratio:ratio+2]), "|"); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestTextStaysTextInCSV(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1": "'=1+1", "@SUM(A1)": "'@SUM(A1)", "+Inf": "'+Inf", "-inf": "'-inf", "\t=1": "'=1", "a\r=1": "a =1", "a-b": "a-b",
	} {
		if got := records(t, madeUp(text, "title", text, 1))[1]; got[0] != want || got[2] != want {
			t.Errorf("%q became %q and %q, want %q", text, got[0], got[2], want)
		}
	}
}

func TestManualHasEveryMetric(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/scenarios.md")
	must(t, err)
	for _, metric := range metrics {
		if !strings.Contains(string(manual), "`"+string(metric)+"`") {
			t.Errorf("%s is missing", metric)
		}
	}
}
