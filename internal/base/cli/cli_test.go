package cli

import (
	"errors"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/base/version"
)

func TestRun(t *testing.T) {
	for _, test := range []struct {
		args   string
		result error
		code   int
		output string
	}{
		{"start", nil, 0, ""},
		{"--version", nil, 0, "tool " + version.String() + "\n"},
		{"start", errors.Join(errors.New("one"), errors.New("two")), 1, "tool: one; two\n"},
		{"start", ExitCode(7), 7, ""},
		{"start", Usagef("too fast"), 2, "tool: too fast (see 'tool start --help')\n"},
		{"start --fast", nil, 2, "tool: unknown flag: --fast (see 'tool start --help')\n"},
		{"start --hlep", nil, 2, "tool: unknown flag: --hlep: did you mean --help? (see 'tool start --help')\n"},
		{"start now", nil, 2, "tool: accepts 0 arg(s), received 1 (see 'tool start --help')\n"},
		{"strat", nil, 2, "tool: unknown command \"strat\": did you mean \"start\"? (see 'tool --help')\n"},
		{"completion csh", nil, 2, "tool: unknown command \"csh\": did you mean \"zsh\"? (see 'tool completion --help')\n"},
	} {
		root := &cobra.Command{Use: "tool"}
		root.AddCommand(&cobra.Command{
			Use:  "start",
			Args: cobra.ExactArgs(0),
			RunE: func(*cobra.Command, []string) error { return test.result },
		})
		var output strings.Builder
		root.SetOut(&output)
		root.SetErr(&output)
		root.SetArgs(strings.Fields(test.args))
		if code := Run(root); code != test.code || output.String() != test.output {
			t.Errorf("%s: got %d %q, want %d %q", test.args, code, output.String(), test.code, test.output)
		}
	}
}

func TestTableAlignsAndMarksEmptyCells(t *testing.T) {
	table := NewTable("A", "LONGER", "C")
	table.Row(1234, "", true)
	if got, want := table.String(), "A     LONGER  C\n1234  -       true\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
