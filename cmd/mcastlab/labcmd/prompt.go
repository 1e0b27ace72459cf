package labcmd

import (
	"bufio"
	"fmt"
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"github.com/mcastd/mcastd/internal/base/cli"
)

// echoTime covers a Ctrl-C that arrives twice: from the terminal, and from the
// process that waits outside the user namespace.
const echoTime = 250 * time.Millisecond

// A prompt runs steering commands from standard input.
type prompt struct {
	name        string
	interactive bool
	busy        atomic.Bool
	lastEnded   atomic.Int64 // when the latest command did, in Unix nanoseconds
	failed      atomic.Bool
	ended       chan struct{}
}

// attend stays in the foreground until the lab is told to end.
func attend(name string, quit <-chan struct{}, stop <-chan os.Signal) error {
	p := &prompt{name: name, interactive: term.IsTerminal(unix.Stdin), ended: make(chan struct{})}
	// A background job that reads its terminal is stopped.
	if foreground, err := unix.IoctlGetUint32(unix.Stdin, unix.TIOCGPGRP); err != nil || int(foreground) == unix.Getpgrp() {
		go p.read()
	}
	for {
		select {
		case received := <-stop:
			if received == syscall.SIGINT && p.takesInterrupt() {
				continue
			}
		case <-quit:
		case <-p.ended:
		}
		if p.failed.Load() && !p.interactive {
			return cli.ExitCode(1)
		}
		return nil
	}
}

// takesInterrupt reports whether Ctrl-C was meant for a command, not for the lab.
func (p *prompt) takesInterrupt() bool {
	return p.interactive && (p.busy.Load() || time.Since(time.Unix(0, p.lastEnded.Load())) < echoTime)
}

func (p *prompt) read() {
	lines := bufio.NewScanner(os.Stdin)
	for p.ask(); lines.Scan(); p.ask() {
		words := splitLine(lines.Text())
		if len(words) == 0 {
			continue
		}
		if len(words) == 1 && (words[0] == "quit" || words[0] == "exit") {
			close(p.ended)
			return
		}
		p.busy.Store(true)
		if p.run(words) != 0 {
			p.failed.Store(true)
		}
		p.lastEnded.Store(time.Now().UnixNano())
		p.busy.Store(false)
	}
	// The end of a pipe or of /dev/null leaves the lab to other terminals.
	if p.interactive {
		fmt.Println()
		close(p.ended)
	}
}

func (p *prompt) ask() {
	if p.interactive {
		fmt.Print("lab> ")
	}
}

var execLine = regexp.MustCompile(`^\s*exec\s+(\S+)\s+(\S.*)$`)

// splitLine leaves the command of an exec to a shell, for its quotes, pipes and &.
func splitLine(line string) []string {
	if parts := execLine.FindStringSubmatch(line); parts != nil {
		return []string{"exec", parts[1], "/bin/sh", "-c", parts[2]}
	}
	line, _, _ = strings.Cut(line, "#")
	return strings.Fields(line)
}

func (p *prompt) run(words []string) (exitCode int) {
	root := &cobra.Command{Use: "lab", CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true}}
	root.AddCommand(steeringCommands(func(cmd *cobra.Command, r request) error {
		// The lines that follow are the prompt's, not the command's.
		nothing, err := os.Open(os.DevNull)
		if err != nil {
			return err
		}
		defer nothing.Close()
		return send(p.name, r, nothing, cmd.OutOrStdout())
	})...)
	root.SetHelpFunc(func(cmd *cobra.Command, _ []string) {
		help := new(cli.Table)
		for _, steer := range root.Commands() {
			if steer.IsAvailableCommand() {
				help.Row(steer.Use, steer.Short)
			}
		}
		fmt.Fprintf(cmd.OutOrStdout(), "%s\nAdd --one-way to change a link only from A to B. End an exec with & to leave it running.\n", help)
	})
	root.SetArgs(words)
	return cli.Run(root)
}
