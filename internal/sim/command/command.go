// Package command is the command line of mcastlab sim.
package command

import (
	"errors"
	"fmt"
	"runtime"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/mcastd/mcastd/internal/cli"
	"github.com/mcastd/mcastd/internal/protocols"
	"github.com/mcastd/mcastd/internal/sim/scenario"
	"github.com/mcastd/mcastd/internal/sim/sweep"
)

// shorthands are the flags that stand for one key of a scenario.
var shorthands = []struct{ flag, key, usage string }{
	{"movement", "nodes.movement", "move the nodes as an ns-2 movement `FILE` says"},
	{"senders", "traffic[1].senders", "the `NODES` that take turns to send, such as 8,36"},
	{"receivers", "traffic[1].receivers", "the `NODES` that join, such as 31,28"},
	{"rate", "traffic[1].rate", "`PACKETS` a second, of all senders together (default 10)"},
	{"mbps", "radio.broadcast_mbps", "the `RATE` of broadcasts, in Mb/s (default 2)"},
	{"duration", "duration", "the simulated `TIME` (default 300s)"},
	{"protocol", "sweep.protocols", "the protocol, or several `NAMES` to compare (default " + protocols.Default + ")"},
	{"seed", "seed", "the first seed, a `NUMBER` (default 1)"},
	{"seeds", "sweep.seeds", "the `NUMBER` of seeds to average (default 1)"},
}

type options struct {
	set, vary []string
	jobs      int
	json, csv bool
	check     bool
	report    string
}

// Command returns mcastlab sim.
func Command() *cobra.Command {
	var o options
	cmd := &cobra.Command{
		Use:   "sim [SCENARIO...]",
		Short: "Simulate moving nodes and colliding frames, with the real router",
		Example: `  mcastlab sim configs/scenarios/rescue.toml --report rescue.html
  mcastlab sim configs/scenarios/reference.toml --protocol puma,flood --vary nodes.speed_mps=1,10 --seeds 5
  mcastlab sim --movement walk.ns2 --senders 8,36 --receivers 31,28 --rate 10 --mbps 2 --json`,
		RunE: o.run,
	}
	flags := cmd.Flags()
	for _, shorthand := range shorthands {
		flags.String(shorthand.flag, "", shorthand.usage)
	}
	flags.StringArrayVar(&o.set, "set", nil, "give any key of the scenario a value, as `KEY=VALUE`")
	flags.StringArrayVar(&o.vary, "vary", nil, "run once for each value of a key, as `KEY=VALUE,VALUE`")
	flags.IntVar(&o.jobs, "jobs", runtime.GOMAXPROCS(0), "the `NUMBER` of runs at a time")
	flags.BoolVar(&o.json, "json", false, "print every figure as JSON")
	flags.BoolVar(&o.csv, "csv", false, "print every figure as CSV")
	flags.BoolVar(&o.check, "check", false, "check the scenarios, and run nothing")
	flags.StringVar(&o.report, "report", "", "also write plots and a replay to an HTML `FILE`")
	_ = cmd.RegisterFlagCompletionFunc("protocol", cobra.FixedCompletions(protocols.Names(), cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func (o *options) run(cmd *cobra.Command, paths []string) error {
	sweeps, err := o.plan(cmd.Flags(), paths)
	if err != nil {
		return err
	}
	if o.check {
		_, err := fmt.Fprintf(cmd.OutOrStdout(), "valid: %s of simulated time\n", sweep.Simulated(sweeps))
		return err
	}
	err = o.simulate(cmd, sweeps)
	if cmd.Context().Err() != nil {
		return errors.New("interrupted")
	}
	return err
}

func (o *options) plan(flags *pflag.FlagSet, paths []string) ([]*sweep.Sweep, error) {
	switch {
	case o.json && o.csv:
		return nil, cli.Usagef("--json and --csv both print the results: choose one")
	case o.jobs < 1:
		return nil, cli.Usagef("--jobs is %d: use 1 or more", o.jobs)
	case len(paths) > 0:
	case !flags.Changed("movement") && len(o.set)+len(o.vary) == 0:
		return nil, cli.Usagef("name a scenario file, or give --movement with --senders and --receivers")
	default:
		paths = []string{""}
	}
	settings, err := o.settings(flags)
	if err != nil {
		return nil, err
	}
	axes := make([]scenario.Axis, len(o.vary))
	for i, text := range o.vary {
		if err := axes[i].UnmarshalText([]byte(text)); err != nil {
			return nil, cli.Usagef("--vary: %w", err)
		}
	}
	sweeps := make([]*sweep.Sweep, len(paths))
	for i, path := range paths {
		if sweeps[i], err = sweep.Plan(path, settings, axes); err != nil {
			return nil, err
		}
	}
	return sweeps, nil
}

func (o *options) settings(flags *pflag.FlagSet) ([]scenario.Setting, error) {
	var settings []scenario.Setting
	for _, shorthand := range shorthands {
		if flag := flags.Lookup(shorthand.flag); flag.Changed {
			settings = append(settings, scenario.Setting{Key: shorthand.key, Value: flag.Value.String()})
		}
	}
	for _, text := range o.set {
		setting, err := scenario.ParseSetting(text)
		if err != nil {
			return nil, cli.Usagef("--set: %w", err)
		}
		settings = append(settings, setting)
	}
	return settings, nil
}
