package bench

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
)

func TestASeedGivesOneConnectedLayout(t *testing.T) {
	draw := func(seed uint64) layout { return scattered(30, 2, 8)(rand.New(rand.NewPCG(seed, 0))) }
	for seed := range uint64(10) {
		l := draw(seed)
		if !connected(l.Topology) || len(l.senders) != 2 || len(l.receivers) != 8 {
			t.Errorf("seed %d gave %+v", seed, l)
		}
		if !reflect.DeepEqual(l, draw(seed)) || reflect.DeepEqual(l, draw(seed+1)) {
			t.Errorf("seed %d has no layout of its own", seed)
		}
	}
	if connected(lab.Graph([2]int{1, 2}, [2]int{3, 4})) || connected(lab.Graph([2]int{1, 3})) {
		t.Error("a mesh in two parts passed as connected")
	}
}

func TestAGapMayLieAtEitherEnd(t *testing.T) {
	for want, seconds := range map[float64][]int64{10: nil, 7: {7, 8}, 5: {1, 6, 9}, 8: {1, 2}} {
		var arrivals []time.Time
		for _, at := range seconds {
			arrivals = append(arrivals, time.Unix(at, 0))
		}
		if got := widestGap(time.Unix(0, 0), arrivals, time.Unix(10, 0)); got.Seconds() != want {
			t.Errorf("arrivals at %v: got %s, want %g s", seconds, got, want)
		}
	}
}

func TestReportSummarizesTheRunsThatDidNotFail(t *testing.T) {
	runs := func(delays ...float64) (all []Run) {
		for i, value := range delays {
			all = append(all, Run{Seed: i + 1, Figures: Figures{delay.key: Value(value)}})
		}
		return all
	}
	report := newReport("")
	report.add(Case{Name: "speed", figures: []figure{delay}, statistic: median}, []RouterResult{
		{Name: "quick", Runs: append(runs(0.001, math.Inf(1), 0.002), Run{Seed: 4, Error: "it crashed"})},
		{Name: "deaf", Runs: runs(math.Inf(1))},
		{Name: baseline, Runs: runs(0.003, 0.005)},
	})
	table := strings.Join(strings.Fields(report.String()), " ")
	if want := "quick 3 2.000 ms (0.50) deaf 1 - nrlsmf-flood 2 4.000 ms In brackets"; !strings.Contains(table, want) {
		t.Errorf("got %q, want %q in it", table, want)
	}
	if err := report.Err(); err == nil || err.Error() != "speed, quick, run 4: it crashed" {
		t.Errorf("got the error %v", err)
	}
	text, err := json.Marshal(report)
	if want := `{"name":"deaf","figures":{"median_delay_s":null}`; err != nil || !strings.Contains(string(text), want) {
		t.Errorf("got %s and %v, want %s in it", text, err, want)
	}
}

func TestKeysAreComparedWithTheSameProtocolWithout(t *testing.T) {
	var results []RouterResult
	for i, router := range []Router{Mcastd("puma"), Mcastd("flood"), McastdWithKeys("puma")} {
		results = append(results, RouterResult{Name: router.Name, open: router.open, Runs: []Run{{Figures: Figures{topRate.key: Value(5 - i)}}}})
	}
	report := newReport("")
	report.add(Case{Name: "speed", figures: []figure{topRate}, statistic: median}, results)
	if text, want := report.String(), "With keys, puma has 0.60 of its top rate.\n"; !strings.HasSuffix(text, want) || strings.Count(text, "With keys") != 1 {
		t.Errorf("got %q, want it to end with %q", text, want)
	}
}

func TestALimitThatIsLoggedTwiceIsCounted(t *testing.T) {
	if named, again := countLimits("raise limits.groups\nstarted\nraise limits.flows\nraise limits.groups\n"); named != 2 || again != 1 {
		t.Errorf("got %d named and %d again, want 2 and 1", named, again)
	}
}
