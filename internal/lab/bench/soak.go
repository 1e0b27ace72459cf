package bench

import (
	"context"
	"strings"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/operate/control"
)

const (
	soakWatched = 5 // the middle of the grid
	soakStep    = 250 * time.Millisecond
	// The run has this many equal parts, of which soakPhases names three.
	soakParts = 10
)

// The first part is left out: tables are still filling.
var soakPhases = []struct {
	name string
	part int
}{{"early", 1}, {"mid", 5}, {"late", soakParts - 1}}

var (
	resident    = figure{key: "resident_bytes", heading: "MEMORY", format: "%.1f MiB", scale: 1.0 / (1 << 20)}
	heap        = figure{key: "heap_bytes", heading: "HEAP", format: "%.1f MiB", scale: 1.0 / (1 << 20)}
	goroutines  = figure{key: "goroutines", heading: "GOROUTINES", format: "%.0f"}
	descriptors = figure{key: "descriptors", heading: "FDS", format: "%.0f"}

	holdings = []figure{resident, heap, goroutines, descriptors}
)

// in is the figure for one phase. Only the first of its columns says what they hold.
func (f figure) in(phase string) figure {
	f.key = phase + "_" + f.key
	if phase == soakPhases[0].name {
		f.heading += " " + strings.ToUpper(phase)
	} else {
		f.heading = strings.ToUpper(phase)
	}
	return f
}

func soakFigures() (figures []figure) {
	for _, f := range holdings {
		for _, phase := range soakPhases {
			figures = append(figures, f.in(phase.name))
		}
	}
	return append(figures, delivery)
}

func measureSoak(ctx context.Context, t *trial) error {
	mesh := &churn{trial: t}
	defer mesh.close()
	// A short run takes its steps faster, and still has every kind of change.
	steps := max(restartEvery, int(t.duration/soakStep)) / soakParts
	var (
		packets []packet
		samples [soakParts]map[figure][]float64
	)
	start := time.Now()
	for step := range soakParts * steps {
		if err := mesh.step(ctx, step); err != nil {
			return err
		}
		due := start.Add(t.duration / time.Duration(soakParts*steps) * time.Duration(step+1))
		sent, err := t.stream(ctx, usual, time.Until(due))
		if err != nil {
			return err
		}
		packets = append(packets, sent...)
		if step%steps == 0 {
			samples[step/steps] = map[figure][]float64{}
		}
		if err := sampleHoldings(ctx, t.Node(soakWatched), samples[step/steps]); err != nil {
			return err
		}
	}
	for _, f := range holdings {
		for _, phase := range soakPhases {
			t.record(f.in(phase.name), median.of(samples[phase.part][f]))
		}
	}
	_, err := t.tally(ctx, packets)
	return err
}

func sampleHoldings(ctx context.Context, node *lab.Node, samples map[figure][]float64) error {
	pid := node.Daemon().PID()
	bytes, err := memory(pid, "VmRSS")
	if err != nil {
		return err
	}
	open, err := countDescriptors(pid)
	if err != nil {
		return err
	}
	stats, err := control.NewClient(node.Socket()).Stats(ctx)
	for f, value := range map[figure]float64{
		resident: float64(bytes), descriptors: float64(open),
		heap: float64(stats.Runtime.HeapBytes), goroutines: float64(stats.Runtime.Goroutines),
	} {
		samples[f] = append(samples[f], value)
	}
	return err
}
