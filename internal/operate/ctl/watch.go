package ctl

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/router/status"
)

const leastWatchInterval = 100 * time.Millisecond

func (o *options) watchCommand() *cobra.Command {
	var interval time.Duration
	var count uint32
	command := &cobra.Command{
		Use:   "watch",
		Short: "Show neighbours, signal and flows, live",
		Long: "Show neighbours, signal and flows until Ctrl-C, and go on across a restart of the daemon.\n" +
			"Into a pipe it prints one view after another, and with --json one status a line.",
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if interval < leastWatchInterval {
				return cli.Usagef("--interval %s is too short: give %s or more", interval, leastWatchInterval)
			}
			// A wrong socket should fail at once, and not be waited for.
			if _, err := o.client().Status(cmd.Context()); err != nil {
				return err
			}
			return o.watch(cmd, interval, count)
		},
	}
	command.Flags().DurationVar(&interval, "interval", time.Second, "`time` between views")
	command.Flags().Uint32VarP(&count, "count", "c", 0, "stop after this `number` of views; 0 for no limit")
	return command
}

func (o *options) watch(cmd *cobra.Command, interval time.Duration, count uint32) error {
	out := cmd.OutOrStdout()
	show := func(view string) error {
		_, err := io.WriteString(out, view+"\n")
		return err
	}
	if screen := openScreen(out); screen != nil && !o.json {
		show = screen.draw
	}
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	var before status.Status
	var failure error
	every(ctx, interval, count, func() {
		state, err := o.client().Status(ctx)
		switch {
		case ctx.Err() != nil:
		case err != nil && o.json:
			cmd.PrintErrln(err)
		case err != nil:
			failure = show(err.Error() + "\n")
		case o.json:
			failure = json.NewEncoder(out).Encode(state)
		default:
			failure = show(watchText(before, state))
		}
		if before = state; failure != nil {
			stop()
		}
	})
	return failure
}

func watchText(before, s status.Status) string {
	heading := fmt.Sprintf("%s  %s  %s  up %s\n", cmp.Or(unlessZero(s.Node), "no ID yet"), s.Protocol, s.State, seconds(s.UptimeS, time.Second))
	return paragraphs(heading+troubleText(s), linksText(s.Neighbors), flowsText(before, s))
}

func linksText(neighbors []status.Neighbor) string {
	if len(neighbors) == 0 {
		return "No neighbours.\n"
	}
	table := cli.NewTable("NEIGHBOUR", "INTERFACE", "SIGNAL", "LOSS", "LINK", "AGE")
	for _, n := range neighbors {
		table.Row(n.Node, n.Interface, signalBar(n)+signalText(n), percent(n.Loss), directionText(n), age(n.AgeS))
	}
	return table.String()
}

// signalBar spans the signals that Wi-Fi works with.
func signalBar(n status.Neighbor) string {
	const floorDBm, stepDB, steps = -90, 5, 10
	if n.SignalDBm == nil {
		return ""
	}
	full := min(max((*n.SignalDBm-floorDBm)/stepDB, 0), steps)
	return strings.Repeat("#", full) + strings.Repeat(".", steps-full) + " "
}

// flowsText gives each group's packets a second, the busiest first.
func flowsText(before, s status.Status) string {
	if len(s.Groups) == 0 {
		return "No groups.\n"
	}
	earlier := map[netip.Addr]status.Traffic{}
	for _, g := range before.Groups {
		earlier[g.Group] = g.Counters
	}
	groups := slices.Clone(s.Groups)
	for i, g := range groups {
		groups[i].Counters = since(earlier[g.Group], g.Counters)
	}
	busy := func(g status.Group) uint64 { return g.Counters.Sent + g.Counters.Received }
	slices.SortStableFunc(groups, func(a, b status.Group) int { return cmp.Compare(busy(b), busy(a)) })

	elapsed := s.UptimeS - before.UptimeS
	rate := func(packets uint64) string {
		// The first view has nothing to compare with, nor has the first after a restart.
		return either(before.State == "" || elapsed <= 0, "", fmt.Sprintf("%.1f", float64(packets)/elapsed))
	}
	table := cli.NewTable("GROUP", "MEMBER", "SENT/S", "HEARD/S", "RELAYED/S", "RESENT/S", "SOURCES")
	for _, g := range groups {
		c := g.Counters
		table.Row(g.Group, either(g.Member, "yes", "no"), rate(c.Sent), rate(c.Received), rate(c.Relayed), rate(c.Resent), sourcesText(g.Sources))
	}
	return table.String()
}

// since allows for a group that was forgotten meanwhile, and counts from zero again.
func since(before, now status.Traffic) status.Traffic {
	if now.Sent < before.Sent || now.Received < before.Received || now.Relayed < before.Relayed || now.Resent < before.Resent {
		return now
	}
	return status.Traffic{
		Sent: now.Sent - before.Sent, Received: now.Received - before.Received,
		Relayed: now.Relayed - before.Relayed, Resent: now.Resent - before.Resent,
	}
}

func sourcesText(sources []status.Source) string {
	switch len(sources) {
	case 0:
		return ""
	case 1:
		return fmt.Sprintf("%s, %s", sources[0].Address, hopsText(sources[0].Hops))
	}
	return fmt.Sprintf("%d nodes", len(sources))
}
