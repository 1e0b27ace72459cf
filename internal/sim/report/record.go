package report

import (
	"context"
	"net/netip"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/scenario"
	"github.com/mcastd/mcastd/internal/sim/sweep"
)

// state is a node's part in a group: the flags below, and above them its
// parent's number plus one. page.js has the same constants.
type state int

const (
	down state = 1 << iota
	sender
	receiver
	relay
	core
	parentUnit
)

// take is the recording of one protocol's run.
type take struct {
	Protocol string `json:"protocol"`
	// States is by group, frame and node.
	States [][][]state `json:"states"`
	// Delivered and Expected are the counts so far in each frame, over all groups.
	Delivered []uint64 `json:"delivered"`
	Expected  []uint64 `json:"expected"`

	scenario *scenario.Scenario
	results  []sim.Result
}

// record makes a replay of each sweep.
func record(ctx context.Context, sweeps []*sweep.Sweep) ([]*replay, error) {
	runs, ctx := errgroup.WithContext(ctx)
	runs.SetLimit(runtime.GOMAXPROCS(0))
	replays := make([]*replay, len(sweeps))
	for i, s := range sweeps {
		r := planReplay(s, len(sweeps))
		for _, t := range r.Takes {
			runs.Go(func() error { return t.record(ctx, r) })
		}
		replays[i] = r
	}
	return replays, runs.Wait()
}

func (t *take) record(ctx context.Context, r *replay) error {
	setup := t.scenario.Setup(r.Seed)
	t.States = make([][][]state, len(r.Groups))
	_, err := sim.Run(ctx, setup, sim.Watcher{Every: r.step, Look: func(view sim.View) {
		for g, states := range statesIn(view, setup, r.Groups) {
			t.States[g] = append(t.States[g], states)
		}
		result := view.Result()
		t.results = append(t.results, result)
		t.Delivered, t.Expected = append(t.Delivered, result.Delivered), append(t.Expected, result.Expected)
	}})
	return err
}

// statesIn is by group and node.
func statesIn(view sim.View, setup *sim.Setup, groups []netip.Addr) [][]state {
	states := make([][]state, len(groups))
	for g := range states {
		states[g] = make([]state, len(setup.Tracks))
	}
	for _, flow := range setup.Flows {
		if g := slices.Index(groups, flow.Group); g >= 0 && flow.Start <= view.Now() && view.Now() < flow.Stop {
			for _, node := range flow.Senders {
				states[g][node] = sender
			}
		}
	}
	for node := range setup.Tracks {
		reports, up := view.Groups(node)
		for _, report := range reports {
			if g := slices.Index(groups, report.Group); g >= 0 {
				states[g][node] |= stateOf(node, report)
			}
		}
		if !up {
			for g := range states {
				states[g][node] = down
			}
		}
	}
	return states
}

func stateOf(node int, report status.Group) state {
	var s state
	if report.Member {
		s |= receiver
	}
	if report.Relay {
		s |= relay
	}
	if report.Core == sim.NodeID(node) {
		s |= core
	}
	if report.Parent != 0 && report.Parent != sim.NodeID(node) {
		s |= parentUnit * state(report.Parent-sim.NodeID(0)+1)
	}
	return s
}
