package ctl

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/router/status"
)

func (o *options) reloadCommand() *cobra.Command {
	command := report(o, "reload", "Have the daemon read its configuration and keys again", (*control.Client).Reload,
		func(r status.Reload) (any, string) { return r, reloadText(r) })
	command.Long = "Have the daemon read its configuration and keys again, as SIGHUP does. Flows and counters go on.\n" +
		"A bad file changes nothing. Keys that only a restart can change are named."
	return command
}

func reloadText(r status.Reload) string {
	if len(r.Applied)+len(r.NeedsRestart) == 0 {
		return "Nothing has changed.\n"
	}
	return either(len(r.Applied) > 0, "Applied: "+strings.Join(r.Applied, ", ")+"\n", "") +
		either(len(r.NeedsRestart) > 0, "Restart mcastd to apply: "+strings.Join(r.NeedsRestart, ", ")+"\n", "")
}
