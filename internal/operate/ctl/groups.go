package ctl

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/router/status"
)

func (o *options) joinCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "join GROUP...",
		Short: "Make this node a member of groups, across restarts too",
		Long: "Make this node a member of groups until 'mcastctl leave', across restarts of the daemon too.\n" +
			"Applications need none of this: mcastd learns the joins of their own sockets.",
		Args:              someGroups,
		ValidArgsFunction: o.completeGroups(func(g status.Group) bool { return !joinedByOperator(g) }),
		RunE: func(cmd *cobra.Command, args []string) error {
			return o.changeJoins(cmd, args, "joined", o.client().Join)
		},
	}
}

func (o *options) leaveCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "leave GROUP...",
		Short:             "Undo a join",
		Long:              "Undo 'mcastctl join'. The node stays a member while an application has joined the group.",
		Args:              someGroups,
		ValidArgsFunction: o.completeGroups(joinedByOperator),
		RunE: func(cmd *cobra.Command, args []string) error {
			return o.changeJoins(cmd, args, "left", o.leave)
		},
	}
}

func (o *options) leave(ctx context.Context, group netip.Addr) error {
	err := o.client().Leave(ctx, group)
	if errors.Is(err, control.ErrNotJoined) {
		return fmt.Errorf("%s was %w: 'mcastctl groups' shows who has joined what, and an application's join ends with its socket",
			group, control.ErrNotJoined)
	}
	return err
}

// changeJoins stops at the first refusal, and prints what was done before it.
func (o *options) changeJoins(cmd *cobra.Command, args []string, verb string, change func(context.Context, netip.Addr) error) error {
	groups, err := parseGroups(args)
	if err != nil {
		return err
	}
	var done []netip.Addr
	var text strings.Builder
	for _, group := range groups {
		if err = change(cmd.Context(), group); err != nil {
			break
		}
		done = append(done, group)
		fmt.Fprintln(&text, verb, group)
	}
	if len(done) == 0 {
		return err
	}
	return errors.Join(err, o.print(cmd, map[string][]netip.Addr{verb: done}, text.String()))
}

func someGroups(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return fmt.Errorf("no group: name one, as in '%s 239.1.2.3'", cmd.CommandPath())
	}
	return nil
}

func oneGroup(cmd *cobra.Command, args []string) error {
	if len(args) > 1 {
		return fmt.Errorf("%s takes one group: remove %q", cmd.Name(), args[1])
	}
	return someGroups(cmd, args)
}

// parseGroups gives each group once.
func parseGroups(args []string) ([]netip.Addr, error) {
	var groups []netip.Addr
	for _, arg := range args {
		group, err := control.ParseGroup(arg)
		if err != nil {
			return nil, cli.Usagef("%w", err)
		}
		if !slices.Contains(groups, group) {
			groups = append(groups, group)
		}
	}
	return groups, nil
}

func anyGroup(status.Group) bool { return true }

func joinedByOperator(g status.Group) bool { return slices.Contains(g.JoinedBy, status.ByOperator) }

// completeGroups offers the daemon's groups that suit a command.
func (o *options) completeGroups(suits func(status.Group) bool) cobra.CompletionFunc {
	const patience = time.Second // a stuck daemon must not hang the shell
	return func(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
		ctx, cancel := context.WithTimeout(cmd.Context(), patience)
		defer cancel()
		state, _ := o.client().Status(ctx) // with no daemon there is nothing to offer
		var offers []cobra.Completion
		for _, group := range state.Groups {
			name := group.Group.String()
			if suits(group) && strings.HasPrefix(name, typed) && !slices.Contains(args, name) {
				offers = append(offers, name)
			}
		}
		return offers, cobra.ShellCompDirectiveNoFileComp
	}
}
