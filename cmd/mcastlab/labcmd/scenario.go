package labcmd

import (
	"context"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/replay"
	"github.com/mcastd/mcastd/internal/sim/scenario"
)

// scenarioSettings are the flags of the command that replays a scenario.
type scenarioSettings struct {
	settings
	seed    string
	set     []string
	traffic bool
}

func scenarioCommand(name *string) *cobra.Command {
	const use = "scenario FILE"
	var s scenarioSettings
	cmd := &cobra.Command{
		Use: use, Short: "The moving nodes of a simulator's scenario, in real time", GroupID: buildGroup, Args: argumentsOf(use),
		Long: `Replay a simulator's scenario on real daemons, in real time.

Two nodes have a link while they are in range. Scenarios count from 0 and labs
from 1: the scenario's node 0 is the lab's node 1, with the address 10.77.0.1.
Nodes from a table of links keep its numbers.`,
		Example: `  mcastlab lab scenario configs/scenarios/rescue.toml --seed 2
  mcastlab lab scenario configs/scenarios/line.toml --traffic --set duration=20s`,
		RunE: func(cmd *cobra.Command, args []string) error {
			plan, err := s.load(args[0], cmd.Flags().Changed("seed"))
			if err != nil {
				return err
			}
			s.Name = *name
			return s.run(cmd, plan.Topology, &playback{Replay: plan, traffic: s.traffic})
		},
	}
	s.addFlags(cmd)
	cmd.Flags().StringVar(&s.seed, "seed", "", "the `NUMBER` from which movement, senders and receivers are drawn")
	cmd.Flags().StringArrayVar(&s.set, "set", nil, "give any key of the scenario a value, as `KEY=VALUE`")
	cmd.Flags().BoolVar(&s.traffic, "traffic", false, "also play the joins and packets, print the figures, and end")
	return cmd
}

func (s *scenarioSettings) load(path string, seeded bool) (*replay.Replay, error) {
	if path == "" {
		return nil, cli.Usagef("the file's name is empty: name a scenario file")
	}
	quality, err := s.impaired(lab.Quality{})
	if err != nil {
		return nil, err
	}
	var changes []scenario.Setting
	if seeded {
		changes = append(changes, scenario.Setting{Key: "seed", Value: s.seed})
	}
	for _, text := range s.set {
		change, err := scenario.ParseSetting(text)
		if err != nil {
			return nil, cli.Usagef("--set: %w", err)
		}
		changes = append(changes, change)
	}
	loaded, err := scenario.Load(path, changes...)
	if err != nil {
		return nil, err
	}
	return replay.New(loaded, replay.Options{Config: s.config, Quality: quality, Traffic: s.traffic})
}

// A playback is a replay in a lab that can be steered meanwhile.
type playback struct {
	*replay.Replay
	traffic bool
	ended   atomic.Bool // the last change has been made
}

// start plays until stop is called. A failure ends the lab, as does the end of traffic.
func (p *playback) start(s *session, out io.Writer) (stop func() error) {
	_, length := p.Progress()
	numbering := "Its node 0 is node 1 here, at 10.77.0.1, and so on."
	if p.Topology.Numbers != nil {
		numbering = "Its nodes keep the numbers of its table."
	}
	fmt.Fprintf(out, "Playing %s of the scenario. %s\n", length, numbering)
	// Not the command's context, which a Ctrl-C that is meant for an exec ends.
	ctx, cancel := context.WithCancel(context.Background())
	outcome := make(chan error, 1)
	go func() {
		result, err := p.Play(ctx, s.lab, s.daemonFlags)
		p.ended.Store(true)
		switch played, _ := p.Progress(); {
		case err != nil:
			s.end()
		case p.traffic:
			fmt.Fprintf(out, "\nAfter %s of %s:\n%s", played.Round(100*time.Millisecond), length, result)
			s.end()
		case ctx.Err() == nil:
			fmt.Fprintln(out, "\nThe scenario has ended. The links stay as they are.")
		}
		outcome <- err
	}()
	return func() error {
		cancel()
		return <-outcome
	}
}
