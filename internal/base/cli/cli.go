// Package cli gives the project's programs the same manners: one line for an
// error, the same exit codes, --version, tables and JSON.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/base/setting"
	"github.com/mcastd/mcastd/internal/base/version"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

// ExitCode is an error that ends the program with that code and prints nothing.
type ExitCode int //nolint:errname // it reads as what a caller returns: cli.ExitCode(3)

func (c ExitCode) Error() string { return fmt.Sprintf("exit status %d", int(c)) }

type usageError struct{ error }

// Usagef returns an error in the command line. Run adds where to find help.
func Usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// Run executes root and returns the exit code: 0, 1 for a failure, or 2 for a
// wrong command line. The first SIGINT or SIGTERM cancels the command's
// context, and a second one ends the program.
func Run(root *cobra.Command) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)

	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetFlagErrorFunc(explainFlag)
	root.InitDefaultCompletionCmd()
	checkArguments(root)
	addVersion(root)

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if code, ok := errors.AsType[ExitCode](err); ok {
		return int(code)
	}
	message, code := strings.ReplaceAll(strings.TrimSpace(err.Error()), "\n", "; "), exitFailure
	if errors.As(err, new(usageError)) {
		message, code = fmt.Sprintf("%s (see '%s --help')", message, cmd.CommandPath()), exitUsage
	}
	root.PrintErrf("%s: %s\n", root.Name(), message)
	return code
}

// addVersion does without cobra's templates. Any use of those has the linker keep every
// exported method of the program, which is a fifth of its size.
func addVersion(root *cobra.Command) {
	asked, run := root.Flags().BoolP("version", "v", false, "print the version"), root.RunE
	root.RunE = func(cmd *cobra.Command, args []string) error {
		if !*asked {
			return run(cmd, args)
		}
		_, err := fmt.Fprintln(cmd.OutOrStdout(), cmd.Name(), version.String())
		return err
	}
}

// checkArguments makes wrong arguments a usage error throughout the tree.
// Left alone, cobra answers an unknown subcommand with help and success.
func checkArguments(cmd *cobra.Command) {
	if !cmd.Runnable() {
		cmd.Args = knownCommand
		cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	}
	if check := cmd.Args; check != nil {
		cmd.Args = func(cmd *cobra.Command, args []string) error {
			if err := check(cmd, args); err != nil {
				return usageError{err}
			}
			return nil
		}
	}
	for _, sub := range cmd.Commands() {
		checkArguments(sub)
	}
}

func knownCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	var names []string
	for _, sub := range cmd.Commands() {
		if sub.IsAvailableCommand() {
			names = append(names, sub.Name())
		}
	}
	if nearest, ok := setting.Nearest(args[0], names); ok {
		return fmt.Errorf("unknown command %q: did you mean %q?", args[0], nearest)
	}
	return fmt.Errorf("unknown command %q: use one of %s", args[0], strings.Join(names, ", "))
}
