// Package replay plays a simulator's scenario on a lab's daemons, in real time.
// The scenario's node 0 is the lab's node 1, unless a table of links numbers them.
package replay

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/scenario"
)

// linkInterval is how often the links follow the nodes' movement.
const linkInterval = 20 * time.Millisecond

// Options are what a scenario does not say.
type Options struct {
	// Config is a file whose keys take the place of the scenario's.
	Config string
	// Quality is that of every link. Its loss comes on top of the scenario's.
	Quality lab.Quality
	// Traffic plays the joins and packets too.
	Traffic bool
}

// Replay is one run of a scenario. Build a lab with its Topology, start the
// daemons with the file from WriteConfig, and Play.
type Replay struct {
	Topology lab.Topology

	setup   *sim.Setup
	options Options
	config  *config.Config
	clock   clock

	mu    sync.Mutex
	reach *reach // nil under a table of links
}

// New draws the run of a scenario's seed, or refuses one that a lab cannot play.
func New(s *scenario.Scenario, options Options) (_ *Replay, err error) {
	if s.Nodes.Count > lab.MaxNodes {
		return nil, fmt.Errorf("the scenario has %d nodes, past the lab's limit of %d: use fewer, or run it with `mcastlab sim`", s.Nodes.Count, lab.MaxNodes)
	}
	r := &Replay{setup: s.Setup(s.Seed), options: options}
	if err := checkSupport(r.setup); err != nil {
		return nil, err
	}
	if options.Traffic {
		if err := checkTraffic(r.setup); err != nil {
			return nil, err
		}
	}
	if r.config, err = daemonConfig(s.Routing, options.Config); err != nil {
		return nil, err
	}
	r.options.Quality.Loss = eitherLoss(options.Quality.Loss, r.setup.Radio.Loss)
	if r.setup.Links == nil {
		r.reach = newReach(r.setup)
		r.Topology = r.reach.topology(r.options.Quality)
		return r, nil
	}
	if r.Topology, err = lab.FromTable(r.setup.Links); err != nil {
		return nil, fmt.Errorf("%s: %w", s.Nodes.Links, err)
	}
	for i := range r.Topology.Edges {
		edge := &r.Topology.Edges[i]
		edge.Loss, edge.Delay = eitherLoss(edge.Loss, r.options.Quality.Loss), options.Quality.Delay
	}
	return r, nil
}

// eitherLoss is the share of frames lost to two independent causes.
func eitherLoss(a, b float64) float64 { return a + b*(1-a) }

// WriteConfig puts the daemons' configuration among a lab's files, and returns its path.
func (r *Replay) WriteConfig(mesh *lab.Lab) (string, error) {
	text, err := configText(r.config)
	if err != nil {
		return "", fmt.Errorf("write the daemons' configuration: %w", err)
	}
	path := filepath.Join(mesh.Dir(), "mcastd.toml")
	return path, os.WriteFile(path, text, 0o600)
}

// Progress is how much of the scenario has been played, and its length.
func (r *Replay) Progress() (played, length time.Duration) {
	return min(r.clock.now(), r.setup.Duration), r.setup.Duration
}

// InRange reports whether the scenario has two different nodes of the lab in range at present.
// Nodes of a table never move out of range.
func (r *Replay) InRange(a, b int) bool {
	if r.reach == nil {
		return true
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.reach.inRange(a, b)
}

// Play returns when the scenario or ctx ends, with the figures until then. A
// node that recovers starts its daemon with the flags.
func (r *Replay) Play(ctx context.Context, mesh *lab.Lab, daemonFlags []string) (Result, error) {
	apps := newApplications(mesh, r.config.Device.Name)
	defer apps.close()
	before, err := mesh.Usage()
	if err != nil {
		return Result{}, err
	}

	// Each part keeps its own time, so that a daemon's start delays no packet.
	r.clock.start()
	parts, playing := errgroup.WithContext(ctx)
	parts.Go(func() error { return r.playLinks(playing, mesh) })
	for _, node := range mesh.Nodes() {
		parts.Go(func() error { return r.playFailures(playing, node, daemonFlags) })
	}
	if r.options.Traffic {
		parts.Go(func() error { return r.playTraffic(playing, apps) })
	}
	if err := parts.Wait(); err != nil && ctx.Err() == nil {
		return Result{}, fmt.Errorf("at %s of the scenario: %w", r.clock.now().Round(time.Millisecond), err)
	}
	after, err := mesh.Usage()
	return Result{Packets: apps.packets, Copies: apps.tally(), Usage: after.Since(before), Lag: r.clock.worstLag()}, err
}

func (r *Replay) playLinks(ctx context.Context, mesh *lab.Lab) error {
	if r.reach == nil {
		return r.clock.await(ctx, r.setup.Duration)
	}
	for at := time.Duration(0); at < r.setup.Duration; {
		if err := r.clock.await(ctx, at+linkInterval); err != nil {
			return err
		}
		at, _ = r.Progress() // a slow machine skips ahead
		r.mu.Lock()
		changes := r.reach.moveTo(at)
		r.mu.Unlock()
		for _, change := range changes {
			if err := r.changeLink(mesh, change); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *Replay) changeLink(mesh *lab.Lab, change linkChange) error {
	link := mesh.Link(change.a, change.b)
	if change.up {
		return link.Connect(r.options.Quality)
	}
	return link.Cut()
}

func (r *Replay) playFailures(ctx context.Context, node *lab.Node, daemonFlags []string) error {
	for _, action := range r.setup.Actions {
		if r.Topology.Number(action.Node) != node.Number || action.Verb != sim.Fail && action.Verb != sim.Recover {
			continue
		}
		if err := r.clock.await(ctx, action.At); err != nil {
			return err
		}
		if action.Verb == sim.Fail {
			node.KillDaemon()
		} else if daemon := node.Daemon(); daemon == nil || !daemon.Running() {
			if err := node.StartDaemon(ctx, daemonFlags...); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *Replay) playTraffic(ctx context.Context, apps *applications) error {
	for step := range script(r.setup) {
		if err := r.clock.await(ctx, step.At); err != nil {
			return err
		}
		if err := apps.take(step); err != nil {
			return fmt.Errorf("node %d: %w", r.Topology.Number(step.Node), err)
		}
	}
	return nil
}
