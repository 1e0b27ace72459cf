// Package simcmd is the command line of mcastlab sim.
package simcmd

import (
	"errors"
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/sim/sweep"
)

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
  mcastlab sim --movement walk.ns2 --senders 8,36 --receivers 31,28 --rate 10 --mbps 2 --json
  mcastlab sim --links town.csv --senders 3 --receivers 5,9 --set radio.preset=ofdm`,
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
