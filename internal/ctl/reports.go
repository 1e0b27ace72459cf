package ctl

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/status"
)

func (o *options) statusCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "status",
		Short:             "Show the daemon's state, its radios and any warnings",
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			state, err := o.client().Status(cmd.Context())
			if err != nil {
				return err
			}
			return o.print(cmd, state, statusText(state))
		},
	}
}

func (o *options) neighborsCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "neighbors",
		Aliases:           []string{"neighbours"},
		Short:             "List the nodes in radio range, with signal and loss",
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			state, err := o.client().Status(cmd.Context())
			if err != nil {
				return err
			}
			return o.print(cmd, state.Neighbors, neighborsText(state.Neighbors))
		},
	}
}

func (o *options) groupsCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "groups [GROUP...]",
		Short:             "List groups with their role, core, parent, sources and counters",
		ValidArgsFunction: o.completeGroups(anyGroup),
		RunE: func(cmd *cobra.Command, args []string) error {
			wanted, err := parseGroups(args)
			if err != nil {
				return err
			}
			state, err := o.client().Status(cmd.Context())
			if err != nil {
				return err
			}
			groups := slices.DeleteFunc(state.Groups, func(g status.Group) bool {
				return len(wanted) > 0 && !slices.Contains(wanted, g.Group)
			})
			return o.print(cmd, groups, groupsText(groups))
		},
	}
}

func (o *options) statsCommand() *cobra.Command {
	var all bool
	command := &cobra.Command{
		Use:               "stats",
		Short:             "Count packets, frames and drops since the daemon started",
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			stats, err := o.client().Stats(cmd.Context())
			if err != nil {
				return err
			}
			return o.print(cmd, stats, statsText(stats, all))
		},
	}
	command.Flags().BoolVar(&all, "all", false, "list the reasons with no drops too")
	return command
}

func noArguments(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("%s takes no argument: remove %q", cmd.Name(), args[0])
	}
	return nil
}
