// Package labcmd is mcastlab's command line.
package labcmd

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/cmd/mcastlab/simcmd"
	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/host/daemon"
	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/demo"
	"github.com/mcastd/mcastd/internal/operate/ctl"
	"github.com/mcastd/mcastd/internal/router/protocols"
)

// Programs are those that mcastlab carries within it, so that it needs no other
// binary; see lab.RunRole.
func Programs() map[string]func() int {
	return map[string]func() int{
		"mcastd":   func() int { return cli.Run(daemon.Command()) },
		"mcastctl": func() int { return cli.Run(ctl.Command()) },
	}
}

// Main runs mcastlab and returns its exit code.
func Main() int {
	lab.RunRole(Programs())
	return cli.Run(Root())
}

// Root returns mcastlab with all its subcommands.
func Root() *cobra.Command {
	root := &cobra.Command{Use: "mcastlab", Short: "Try mcastd on a mesh of network namespaces, or in a simulator"}
	root.AddCommand(demoCommand(), labCommand(), benchCommand(), simcmd.Command())
	return root
}

func demoCommand() *cobra.Command {
	var protocol string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Stream across a mesh, break a link, and compare the cost with flooding",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			choice, err := protocols.Lookup(protocol)
			if err != nil {
				return cli.Usagef("%w", err)
			}
			return measure(cmd, func() error { return demo.Run(cmd.Context(), cmd.OutOrStdout(), choice.Name) })
		},
	}
	protocolFlag(cmd, &protocol, protocols.Default)
	return cmd
}

func protocolFlag(cmd *cobra.Command, protocol *string, usual string) {
	cmd.Flags().StringVar(protocol, "protocol", usual, "the daemons' routing protocol, by `NAME`")
	_ = cmd.RegisterFlagCompletionFunc("protocol", cobra.FixedCompletions(protocols.Names(), cobra.ShellCompDirectiveNoFileComp))
}

// measure runs work that builds labs of its own, and ends by itself.
func measure(cmd *cobra.Command, work func() error) error {
	if err := prepareHost(); err != nil {
		return err
	}
	err := work()
	if cmd.Context().Err() != nil {
		return errors.New("interrupted")
	}
	return err
}

func prepareHost() error {
	if err := lab.Prepare(); err != nil {
		return err
	}
	return lab.CheckTUN()
}
