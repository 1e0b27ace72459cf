// Package bench measures real routers on meshes of the lab: mcastd's protocols,
// and nrlsmf beside them.
package bench

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
)

// ShortestTime is the least that a plan may settle or measure for: two packets of a stream.
const ShortestTime = 100 * time.Millisecond

// Plan is what to measure. Every router meets every case in every run.
type Plan struct {
	Cases   []Case
	Routers []Router
	Runs    int
	Mcastd  string        // the daemon's binary, or "" for the built-in one
	Links   *lab.Topology // the table of links for the case that takes one
	// Settle and Duration replace those of every case, unless they are zero.
	Settle, Duration time.Duration
}

// Trials is the number of meshes on which the plan measures.
func (p Plan) Trials() int { return len(p.Cases) * p.Runs * len(p.Routers) }

// Validate refuses a case that lacks something, or has a router that it cannot measure.
func (p Plan) Validate() error {
	for _, c := range p.Cases {
		if c.available != nil {
			if err := c.available(); err != nil {
				return fmt.Errorf("cannot run the case %s: %w", c.Name, err)
			}
		}
		for _, router := range p.Routers {
			if err := c.admit(router); err != nil {
				return err
			}
		}
	}
	return p.validateLinks()
}

func (p Plan) validateLinks() error {
	wanted := slices.ContainsFunc(p.Cases, func(c Case) bool { return c.onTable })
	switch {
	case wanted && p.Links == nil:
		return errors.New("the case measured needs --links FILE")
	case !wanted && p.Links != nil:
		return errors.New("--links is only for the case measured: name that too")
	case wanted && len(usablePart(*p.Links)) == 0:
		return fmt.Errorf("the table has no link that delivers %.0f%% both ways", 100*(1-usableLoss))
	}
	return nil
}

// Check starts each router once, so that one that cannot start costs no waiting.
func (p Plan) Check(ctx context.Context) error {
	nothing := Case{layout: always(layout{Topology: lab.Line(1)}), measure: func(context.Context, *trial) error { return nil }}
	for _, router := range p.Routers {
		if _, err := p.try(ctx, nothing, router, 1); err != nil {
			return fmt.Errorf("%s: %w", router.Name, err)
		}
	}
	return nil
}

// Run measures until it is done or ctx ends, and names each trial to begin before
// it starts. A trial that fails is noted in the report, and the rest go on.
func (p Plan) Run(ctx context.Context, begin func(trial string)) Report {
	report := newReport(p.Mcastd)
	for _, c := range p.Cases {
		if results := p.runCase(ctx, c, begin); len(results[0].Runs) > 0 {
			report.add(c, results)
		}
	}
	return report
}

// runCase has the routers take turns, so that a change in the machine's load falls on all.
func (p Plan) runCase(ctx context.Context, c Case, begin func(string)) []RouterResult {
	results := make([]RouterResult, len(p.Routers))
	for i, router := range p.Routers {
		results[i] = RouterResult{Name: router.Name, Runs: []Run{}, open: router.open}
	}
	for seed := 1; seed <= p.Runs && ctx.Err() == nil; seed++ {
		for i, router := range p.Routers {
			begin(fmt.Sprintf("%s, %s, run %d", c.Name, router.Name, seed))
			figures, err := p.try(ctx, c, router, seed)
			if ctx.Err() != nil {
				break
			}
			run := Run{Seed: seed, Figures: figures}
			if err != nil {
				run = Run{Seed: seed, Error: err.Error()}
			}
			results[i].Runs = append(results[i].Runs, run)
		}
	}
	return results
}
