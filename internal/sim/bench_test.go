package sim_test

import (
	"fmt"
	"math"
	"runtime"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/sim"
)

// BenchmarkFlooding runs 300 s of the reference scenario, and of one with ten
// times the nodes at the same density.
func BenchmarkFlooding(b *testing.B) {
	var smallCost float64
	for _, nodes := range []int{50, 500} {
		b.Run(fmt.Sprint(nodes), func(b *testing.B) {
			side := 1000 * math.Sqrt(float64(nodes)/50)
			s := setup(b, "protocol=flood", fmt.Sprint("nodes.count=", nodes), "nodes.speed_mps=5",
				fmt.Sprint("nodes.width_m=", side), fmt.Sprint("nodes.height_m=", side),
				"traffic[1].sender_count=5", "traffic[1].receiver_count=20")
			var memory runtime.MemStats
			var frames uint64
			for b.Loop() {
				result := run(b, s, sim.Watcher{Every: time.Minute, Look: func(sim.View) { runtime.ReadMemStats(&memory) }})
				frames += result.DataFrames + result.ControlFrames
			}
			cost := float64(b.Elapsed()) / float64(frames)
			b.ReportMetric(cost, "ns/frame")
			b.ReportMetric(float64(memory.Sys)/(1<<20), "MiB")
			if nodes == 50 {
				smallCost = cost
			} else if smallCost > 0 {
				b.ReportMetric(cost/smallCost, "times-50-nodes/frame")
			}
		})
	}
}
