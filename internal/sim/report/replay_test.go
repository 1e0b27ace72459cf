package report

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/sim/sweep"
)

func TestReplayShowsTheFirstRun(t *testing.T) {
	s := simulate(t, line)
	replays, err := record(t.Context(), []*sweep.Sweep{s})
	labtest.Must(t, err)
	r := replays[0]
	for i, take := range r.Takes {
		if len(take.results) != len(r.Times) || take.results[len(r.Times)-1] != s.Rows[i].Runs[0] {
			t.Errorf("%s: the recording is not the run in the table", take.Protocol)
		}
	}
	if x := float64(r.Places[0][2*3]) * r.UnitM; x < 599 || x > 601 {
		t.Errorf("node 3 is at %v m, want 600", x)
	}

	puma := func(seconds float64) []state { return r.Takes[0].States[0][slices.Index(r.Times, seconds)] }
	towards := func(node state) state { return (node + 1) * parentUnit }
	want := []state{sender | towards(1), towards(2), towards(3), receiver | core}
	for node, got := range puma(10) {
		if got&^relay != want[node] {
			t.Errorf("node %d is %b at 10 s, want %b", node, got, want[node])
		}
	}
	if got := puma(16)[2]; got != down {
		t.Errorf("the failed node is %b", got)
	}
	if got := r.Takes[1].States[0][slices.Index(r.Times, 10)][1]; got != relay {
		t.Errorf("a flooding node is %b", got)
	}
}

// Noise stands for the states: it packs worse than any run, and takes no hours to simulate.
func TestReplaysOfAnySizeFitThePage(t *testing.T) {
	const limit = 5 << 20
	for _, c := range []struct {
		nodes, sharers int
		duration       string
	}{{500, 1, "24h"}, {500, 20, "100s"}, {2000, 20, "24h"}, {50, 20, "300s"}} {
		r := planReplay(plan(t, fmt.Sprintf(`
			duration = %q
			nodes = {count = %d, speed_mps = 5, width_m = 5000, height_m = 5000}
			traffic = [{groups = 100, sender_count = 1, receiver_count = 5, rate = 0.1}]
			sweep = {protocols = ["puma", "cpuma", "smra", "romant", "flood"]}`, c.duration, c.nodes)), c.sharers)
		random := rand.New(rand.NewPCG(1, 1))
		for _, take := range r.Takes {
			take.States = make([][][]state, len(r.Groups))
			for g := range take.States {
				for range r.Times {
					states := make([]state, c.nodes)
					for node := range states {
						states[node] = parentUnit*state(random.IntN(c.nodes)) | relay*state(random.IntN(2))
					}
					take.States[g] = append(take.States[g], states)
				}
			}
		}
		packed, err := r.pack()
		labtest.Must(t, err)
		if size := len(packed) * c.sharers * 4 / 3; size > limit || !r.Abridged {
			t.Errorf("%+v: %d bytes, abridged %v", c, size, r.Abridged)
		}
		if c.duration == "24h" && len(r.Takes) > 1 {
			t.Errorf("%+v: %d long runs are recorded", c, len(r.Takes))
		}
	}
}

func TestATableIsLaidOutByItsHops(t *testing.T) {
	path, err := filepath.Abs("../../../configs/scenarios/village.csv")
	labtest.Must(t, err)
	r := planReplay(plan(t, fmt.Sprintf("nodes = {links = %q}\ntraffic = [{senders = [1]}]", path)), 1)
	if !slices.Equal(r.Numbers, []int{1, 2, 3, 5, 6, 9}) || len(r.Links) != 9 {
		t.Fatalf("nodes %v, links %v", r.Numbers, r.Links)
	}
	ranges := func(a, b int) float64 {
		at := r.Places[0]
		return math.Hypot(float64(at[2*a]-at[2*b]), float64(at[2*a+1]-at[2*b+1])) * r.UnitM / r.RangeM
	}
	for _, link := range r.Links {
		if got := ranges(link[0], link[1]); got < 0.6 || got > 1.4 {
			t.Errorf("the ends of %v are %.2f ranges apart", link, got)
		}
	}
	if got := ranges(0, 5); got < 2.4 {
		t.Errorf("nodes 1 and 9 are three hops but %.2f ranges apart", got)
	}
}
