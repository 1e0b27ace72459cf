package labcmd

import (
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strings"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/bench"
	"github.com/mcastd/mcastd/internal/router/protocols"
)

// benchSettings are the flags of the command that measures routers.
type benchSettings struct {
	bench.Plan
	protocols, modes []string
	nrlsmf, links    string
	keys, json       bool
}

func benchCommand() *cobra.Command {
	var s benchSettings
	usual, onRequest := new(cli.Table), new(cli.Table)
	for _, c := range bench.Cases() {
		if c.OnRequest {
			onRequest.Row("  "+c.Name, c.About)
		} else {
			usual.Row("  "+c.Name, c.About)
		}
	}
	cmd := &cobra.Command{
		Use:   "bench [CASE...]",
		Short: "Measure real daemons, and nrlsmf beside them",
		Long: "Measure real daemons, and nrlsmf beside them.\n\n" +
			"With no case named, it runs these. One run of a case takes a router 15 to 50 seconds.\n\n" +
			usual.String() + "\nThese run only when named:\n\n" + strings.TrimRight(onRequest.String(), "\n"),
		Example: `  mcastlab bench lossy repair --protocol adaptive,cpuma
  mcastlab bench dense --runs 10 --json
  mcastlab bench picture video voice
  mcastlab bench measured --links configs/scenarios/village.csv
  mcastlab bench speed --keys
  mcastlab bench speed --nrlsmf ./nrlsmf --nrlsmf-mode flood`,
		ValidArgs: bench.CaseNames(),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := s.choose(cmd, args); err != nil {
				return cli.Usagef("%w", err)
			}
			return measure(cmd, func() error { return s.run(cmd) })
		},
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&s.protocols, "protocol", []string{protocols.Default}, "the protocols to measure, as `NAME,...`")
	flags.BoolVar(&s.keys, "keys", false, "also measure each protocol with a shared key")
	flags.StringVar(&s.Mcastd, "mcastd", "", "the daemon's `PATH` (default: beside mcastlab, on the PATH, or built in)")
	flags.StringVar(&s.nrlsmf, "nrlsmf", "", "also measure the nrlsmf at `PATH`")
	flags.StringSliceVar(&s.modes, "nrlsmf-mode", bench.NrlsmfModes(), "the modes of nrlsmf to measure, as `MODE,...`")
	flags.StringVar(&s.links, "links", "", "the table of links for the case measured, as a CSV `FILE`")
	flags.IntVar(&s.Runs, "runs", 3, "the `NUMBER` of runs of each case for each router")
	flags.DurationVar(&s.Settle, "settle", 0, "the `TIME` for routes to form, in place of each case's own")
	flags.DurationVar(&s.Duration, "duration", 0, "the `TIME` to measure for, in place of each case's own")
	flags.BoolVar(&s.json, "json", false, "print JSON, with the figures of every run")
	for flag, values := range map[string][]string{"protocol": protocols.Names(), "nrlsmf-mode": bench.NrlsmfModes()} {
		_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
	}
	return cmd
}

// choose completes the plan from the command line.
func (s *benchSettings) choose(cmd *cobra.Command, names []string) error {
	given := cmd.Flags().Changed
	switch {
	case s.Runs < 1:
		return fmt.Errorf("--runs takes 1 or more, not %d", s.Runs)
	case given("settle") && s.Settle < bench.ShortestTime, given("duration") && s.Duration < bench.ShortestTime:
		return fmt.Errorf("--settle and --duration take %s or more", bench.ShortestTime)
	case given("nrlsmf-mode") && !given("nrlsmf"):
		return errors.New("--nrlsmf-mode needs --nrlsmf PATH")
	case s.keys && len(s.protocols) == 0:
		return errors.New("--keys needs --protocol NAME")
	}
	if len(names) == 0 {
		s.Cases = slices.DeleteFunc(bench.Cases(), func(c bench.Case) bool { return c.OnRequest })
	}
	for _, name := range names {
		c, err := bench.Lookup(name)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(s.Cases, func(other bench.Case) bool { return other.Name == name }) {
			s.Cases = append(s.Cases, c)
		}
	}
	if given("links") {
		table, err := lab.LoadLinks(s.links)
		if err != nil {
			return err
		}
		s.Links = &table
	}
	if err := s.chooseProtocols(given("mcastd")); err != nil {
		return err
	}
	if given("nrlsmf") {
		if err := s.choosePeers(); err != nil {
			return err
		}
	}
	if len(s.Routers) == 0 {
		return errors.New("there is no router to measure: give --protocol NAME or --nrlsmf PATH")
	}
	return s.Validate()
}

func (s *benchSettings) chooseProtocols(binaryGiven bool) (err error) {
	if !binaryGiven {
		s.Mcastd = bench.FindMcastd()
	} else if s.Mcastd, err = findProgram("mcastd", s.Mcastd); err != nil {
		return err
	}
	for _, name := range s.protocols {
		choice, err := protocols.Lookup(name)
		if err == nil {
			name = choice.Name
		} else if !binaryGiven || name == "" { // another binary may know protocols that this one does not
			return err
		}
		s.add(bench.Mcastd(name, "--protocol", name))
		if s.keys {
			s.add(bench.McastdWithKeys(name, "--protocol", name))
		}
	}
	return nil
}

func (s *benchSettings) choosePeers() error {
	path, err := findProgram("nrlsmf", s.nrlsmf)
	if err != nil {
		return err
	}
	if len(s.modes) == 0 {
		return fmt.Errorf("--nrlsmf-mode is empty: choose among %s", strings.Join(bench.NrlsmfModes(), ", "))
	}
	for _, mode := range s.modes {
		peer, err := bench.Nrlsmf(path, mode)
		if err != nil {
			return err
		}
		s.add(peer)
	}
	return nil
}

func (s *benchSettings) add(router bench.Router) {
	if !slices.ContainsFunc(s.Routers, func(other bench.Router) bool { return other.Name == router.Name }) {
		s.Routers = append(s.Routers, router)
	}
}

func findProgram(flag, path string) (string, error) {
	found, err := exec.LookPath(path)
	if err != nil {
		return "", fmt.Errorf("--%s: cannot run %q (%w): give the path of an %[1]s binary", flag, path, errors.Unwrap(err))
	}
	return found, nil
}

// run prints what was measured even if it is interrupted.
func (s *benchSettings) run(cmd *cobra.Command) (err error) {
	if err := s.Check(cmd.Context()); err != nil {
		return err
	}
	bar, done := trialBar(cmd.ErrOrStderr(), s.Trials()), 0
	report := s.Run(cmd.Context(), func(trial string) {
		bar.Describe(trial)
		_ = bar.Set(done)
		done++
	})
	_ = bar.Finish()
	if s.json {
		err = cli.WriteJSON(cmd.OutOrStdout(), report)
	} else {
		_, err = fmt.Fprint(cmd.OutOrStdout(), report)
	}
	return errors.Join(report.Err(), err)
}

// trialBar shows itself only on a terminal.
func trialBar(w io.Writer, trials int) *progressbar.ProgressBar {
	if cli.Terminal(w) == nil {
		w = io.Discard
	}
	return progressbar.NewOptions(trials, progressbar.OptionSetWriter(w), progressbar.OptionSetWidth(20),
		progressbar.OptionShowCount(), progressbar.OptionShowDescriptionAtLineEnd(), progressbar.OptionClearOnFinish())
}
