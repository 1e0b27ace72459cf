// Package ctl is the command line of mcastctl.
package ctl

import (
	"cmp"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/operate/socketpath"
)

// options are the flags that every command has.
type options struct {
	socket string
	json   bool
}

// Command returns mcastctl with all its subcommands.
func Command() *cobra.Command {
	root := &cobra.Command{
		Use:   "mcastctl",
		Short: "Steer a running mcastd, and check that multicast arrives",
	}
	o := new(options)
	flags := root.PersistentFlags()
	flags.StringVar(&o.socket, "socket", cmp.Or(os.Getenv("MCASTD_SOCKET"), socketpath.Default),
		"`path` of the daemon's control socket; also from MCASTD_SOCKET")
	flags.BoolVar(&o.json, "json", false, "print JSON instead of tables")
	root.AddCommand(
		o.statusCommand(), o.neighborsCommand(), o.groupsCommand(), o.statsCommand(), o.doctorCommand(),
		o.watchCommand(), o.graphCommand(), o.pingCommand(),
		o.reloadCommand(), o.joinCommand(), o.leaveCommand(), o.sendCommand(), o.recvCommand(), keygenCommand(),
	)
	return root
}

func (o *options) client() *control.Client { return control.NewClient(o.socket) }

// print writes a result as JSON or as text, whichever was asked for.
func (o *options) print(cmd *cobra.Command, result any, text string) error {
	if o.json {
		return cli.WriteJSON(cmd.OutOrStdout(), result)
	}
	_, err := io.WriteString(cmd.OutOrStdout(), text)
	return err
}
