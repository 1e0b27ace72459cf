package ctl

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/router/status"
)

func (o *options) doctorCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "doctor",
		Short:             "Find what keeps multicast from arriving, and give the cure",
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			diagnosis, err := o.client().Doctor(cmd.Context())
			if errors.Is(err, control.ErrNoDaemon) {
				diagnosis = withoutDaemon(o.socket)
			} else if err != nil {
				return err
			}
			if err := o.print(cmd, diagnosis, diagnosisText(diagnosis)); err != nil || len(diagnosis.Findings) == 0 {
				return err
			}
			return cli.ExitCode(1)
		},
	}
}

func withoutDaemon(socket string) status.Diagnosis {
	return status.Diagnosis{
		Findings: []status.Finding{{
			Kind: status.NoDaemon, Subject: socket, Problem: "no daemon listens on " + socket,
			Cure: "run `systemctl start mcastd`, and if that fails `journalctl -u mcastd -e` " +
				"(on OpenWrt, `service mcastd start` and `logread -e mcastd`); if it runs with another socket, name that with --socket",
		}},
		Checked:   []string{},
		Unchecked: []status.Unchecked{{Check: "all", Reason: "the daemon makes the checks"}},
	}
}

func diagnosisText(d status.Diagnosis) string {
	var parts []string
	for _, f := range d.Findings {
		parts = append(parts, fmt.Sprintf("%s: %s\n  Cure: %s\n", f.Kind, f.Problem, f.Cure))
	}
	for _, note := range d.Notes {
		parts = append(parts, "Note: "+note.Text+".\n")
	}
	var summary strings.Builder
	if len(d.Findings) == 0 {
		summary.WriteString(either(len(d.Unchecked) == 0, "No fault found.\n", "No fault found, but not all could be checked.\n"))
	}
	if len(d.Checked) > 0 {
		fmt.Fprintf(&summary, "Checked: %s.\n", strings.Join(d.Checked, ", "))
	}
	for _, gap := range d.Unchecked {
		fmt.Fprintf(&summary, "Not checked: %s: %s.\n", gap.Check, gap.Reason)
	}
	return paragraphs(append(parts, summary.String())...)
}
