package sweep

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcastd/mcastd/internal/sim"
)

// progressSteps is how often in a run its progress is reported.
const progressSteps = 500

// Simulated is the simulated time of all the runs together.
func Simulated(sweeps []*Sweep) time.Duration {
	var total time.Duration
	for _, s := range sweeps {
		for _, row := range s.Rows {
			total += row.Scenario.Duration * time.Duration(len(row.Runs))
		}
	}
	return total
}

// Run fills in every row, with up to jobs runs at a time. Their number does not
// change the results. Progress is given each further stretch of simulated time,
// from any goroutine.
func Run(ctx context.Context, sweeps []*Sweep, jobs int, progress func(time.Duration)) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(jobs)
	for _, s := range sweeps {
		for _, row := range s.Rows {
			for i := range row.Runs {
				group.Go(func() error { return row.run(ctx, i, progress) })
			}
		}
	}
	return group.Wait()
}

func (r Row) run(ctx context.Context, index int, progress func(time.Duration)) (err error) {
	if err := ctx.Err(); err != nil {
		return err
	}
	var reported time.Duration
	watcher := sim.Watcher{Every: r.Scenario.Duration / progressSteps, Look: func(view sim.View) {
		progress(view.Now() - reported)
		reported = view.Now()
	}}
	r.Runs[index], err = sim.Run(ctx, r.Scenario.Setup(r.Scenario.Seed+uint64(index)), watcher)
	return err
}
