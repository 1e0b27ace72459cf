package labcmd

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/lab"
)

// A request is a steering command on its way to the lab's process.
type request struct {
	Verb   string
	Nodes  []int
	OneWay bool
	JSON   bool
	Loss   float64
	Delay  time.Duration
	Words  []string // a command to run, or flags for a daemon
	Dir    string
	Env    []string
}

// steeringCommands are the same at the lab's prompt and in another terminal.
func steeringCommands(submit func(*cobra.Command, request) error) []*cobra.Command {
	var r request
	// The first arguments are nodes, and parse takes the rest.
	verb := func(use, short string, nodes int, parse func(rest []string) error) *cobra.Command {
		return &cobra.Command{
			Use: use, Short: short, Args: argumentsOf(use),
			RunE: func(cmd *cobra.Command, args []string) (err error) {
				r.Verb = cmd.Name()
				if r.Nodes, err = parseNodes(args[:nodes]); err == nil && parse != nil {
					err = parse(args[nodes:])
				}
				if err != nil {
					return err
				}
				return submit(cmd, r)
			},
		}
	}
	onLink := func(cmd *cobra.Command) *cobra.Command {
		cmd.Flags().BoolVar(&r.OneWay, "one-way", false, "only for frames from A to B")
		return cmd
	}
	withWords := func(cmd *cobra.Command) *cobra.Command {
		cmd.Flags().SetInterspersed(false)
		return cmd
	}
	status := verb("status", "Show the nodes and links", 0, nil)
	status.Flags().BoolVar(&r.JSON, "json", false, "print JSON")
	return []*cobra.Command{
		status,
		withWords(verb("exec NODE COMMAND...", "Run a command in a node", 1, r.takeCommand)),
		onLink(verb("cut A B", "Take two nodes out of range", 2, nil)),
		onLink(verb("restore A B", "Put two nodes in range, again or for the first time", 2, nil)),
		onLink(verb("loss A B SHARE", "Make a link lose frames, such as 20%", 2, func(rest []string) (err error) {
			r.Loss, err = parseLoss(rest[0])
			return err
		})),
		onLink(verb("delay A B TIME", "Make a link hold frames, such as for 50ms", 2, func(rest []string) (err error) {
			r.Delay, err = parseDelay(rest[0])
			return err
		})),
		verb("stop NODE", "Stop a node's daemon cleanly", 1, nil),
		verb("kill NODE", "End a node's daemon as a crash would", 1, nil),
		withWords(verb("start NODE [FLAG...]", "Start a node's daemon, with any further flags", 1, func(rest []string) error {
			r.Words = withoutDashes(rest)
			return nil
		})),
		verb("log NODE", "Print the log of a node's daemon", 1, nil),
		verb("quit", "End the lab", 0, nil),
	}
}

func (r *request) takeCommand(words []string) (err error) {
	if r.Words = withoutDashes(words); len(r.Words) == 0 {
		return cli.Usagef("exec takes NODE COMMAND...")
	}
	r.Env = os.Environ()
	r.Dir, err = os.Getwd()
	return err
}

func withoutDashes(words []string) []string {
	if len(words) > 0 && words[0] == "--" {
		return words[1:]
	}
	return words
}

// argumentsOf checks the number of arguments against a usage line.
func argumentsOf(use string) cobra.PositionalArgs {
	name, wanted, _ := strings.Cut(use, " ")
	least := len(strings.Fields(wanted)) - strings.Count(wanted, "[")
	return func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) == least, len(args) > least && strings.Contains(wanted, "..."):
			return nil
		case wanted == "":
			return fmt.Errorf("%s takes no arguments", name)
		default:
			return fmt.Errorf("%s takes %s", name, wanted)
		}
	}
}

func parseNodes(words []string) (nodes []int, err error) {
	for _, word := range words {
		node, err := strconv.Atoi(word)
		if err != nil {
			return nil, cli.Usagef("%q is not a node: give its number, such as 1", word)
		}
		nodes = append(nodes, node)
	}
	return nodes, nil
}

func parseLoss(text string) (float64, error) {
	number, percent := strings.CutSuffix(text, "%")
	loss, err := strconv.ParseFloat(number, 64)
	if percent {
		loss /= 100
	}
	if err != nil || (lab.Quality{Loss: loss}).Check() != nil {
		return 0, cli.Usagef("%q is not a loss: give 0%% to 100%%, or a share from 0 to 1", text)
	}
	return loss, nil
}

func parseDelay(text string) (time.Duration, error) {
	delay, err := time.ParseDuration(text)
	if err != nil {
		return 0, cli.Usagef("%q is not a delay: give a number and a unit, such as 50ms", text)
	}
	if err := (lab.Quality{Delay: delay}).Check(); err != nil {
		return 0, cli.Usagef("%w", err)
	}
	return delay, nil
}
