package ctl

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/router/status"
)

// report makes a command that takes no argument and shows one answer of the daemon.
func report[T any](o *options, use, short string,
	ask func(*control.Client, context.Context) (T, error), show func(T) (result any, text string),
) *cobra.Command {
	return &cobra.Command{
		Use:               use,
		Short:             short,
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			answer, err := ask(o.client(), cmd.Context())
			if err != nil {
				return err
			}
			result, text := show(answer)
			return o.print(cmd, result, text)
		},
	}
}

func (o *options) statusCommand() *cobra.Command {
	return report(o, "status", "Show the daemon's state, its radios, LAN ports and any warnings", (*control.Client).Status,
		func(s status.Status) (any, string) { return s, statusText(s) })
}

func (o *options) neighborsCommand() *cobra.Command {
	command := report(o, "neighbors", "List the nodes in radio range, with signal and loss", (*control.Client).Status,
		func(s status.Status) (any, string) { return s.Neighbors, neighborsText(s.Neighbors) })
	command.Aliases = []string{"neighbours"}
	return command
}

func (o *options) statsCommand() *cobra.Command {
	var all bool
	command := report(o, "stats", "Count packets, frames and drops since the daemon started", (*control.Client).Stats,
		func(s status.Stats) (any, string) { return s, statsText(s, all) })
	command.Flags().BoolVar(&all, "all", false, "list the reasons with no drops too")
	return command
}

func (o *options) groupsCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "groups [GROUP...]",
		Short:             "List groups with their role, core, parent, sources and counters",
		ValidArgsFunction: o.completeGroups(anyGroup),
		RunE: func(cmd *cobra.Command, args []string) error {
			state, err := o.statusOf(cmd.Context(), args)
			if err != nil {
				return err
			}
			return o.print(cmd, state.Groups, groupsText(state.Groups))
		},
	}
}

// statusOf leaves out the groups that are not named, unless none is.
func (o *options) statusOf(ctx context.Context, groups []string) (status.Status, error) {
	wanted, err := parseGroups(groups)
	if err != nil {
		return status.Status{}, err
	}
	state, err := o.client().Status(ctx)
	state.Groups = slices.DeleteFunc(state.Groups, func(g status.Group) bool { return len(wanted) > 0 && !slices.Contains(wanted, g.Group) })
	return state, err
}

func noArguments(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("%s takes no argument: remove %q", cmd.Name(), args[0])
	}
	return nil
}
