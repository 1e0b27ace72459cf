package labcmd

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/router/protocols"
)

const (
	buildGroup = "build"
	steerGroup = "steer"
)

func labCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lab",
		Short: "Build a mesh with a daemon on each node, and steer it",
		Long: `Build a mesh with a daemon on each node, and steer it.

A lab stays in the foreground. Steer it at its prompt or from another terminal.
Node N has the radio wlan0 with the address 10.77.0.N.`,
		Example: `  mcastlab lab grid 3x3 --protocol smra
  mcastlab lab exec 9 mcastctl neighbors
  mcastlab lab cut 8 9`,
	}
	name := cmd.PersistentFlags().String("name", "default", "the lab's `NAME`, to tell several apart")
	cmd.AddGroup(&cobra.Group{ID: buildGroup, Title: "Build a lab:"}, &cobra.Group{ID: steerGroup, Title: "Steer a running lab:"})
	cmd.AddCommand(
		buildCommand(name, "line NODES", "Nodes in a row", sized(lab.Line)),
		buildCommand(name, "ring NODES", "Nodes in a circle", sized(lab.Ring)),
		buildCommand(name, "grid COLUMNSxROWS", "Nodes numbered row by row", parseGrid),
		buildCommand(name, "file PATH", "The nodes and links of a TOML file", lab.LoadTopology),
		buildCommand(name, "links FILE", "The nodes and links of a CSV table of from,to,delivery", lab.LoadLinks),
		scenarioCommand(name),
	)
	for _, steer := range steeringCommands(func(cmd *cobra.Command, r request) error { return send(*name, r, os.Stdin, cmd.OutOrStdout()) }) {
		steer.GroupID = steerGroup
		cmd.AddCommand(steer)
	}
	return cmd
}

func parseSize(text string) (int, error) {
	size, err := strconv.Atoi(text)
	if err != nil || size < 1 || size > lab.MaxNodes {
		return 0, cli.Usagef("%q is not a number of nodes: give 1 to %d", text, lab.MaxNodes)
	}
	return size, nil
}

func sized(shape func(int) lab.Topology) func(string) (lab.Topology, error) {
	return func(text string) (lab.Topology, error) {
		size, err := parseSize(text)
		return shape(size), err
	}
}

func parseGrid(text string) (lab.Topology, error) {
	across, down, _ := strings.Cut(strings.ToLower(text), "x")
	columns, columnsErr := parseSize(across)
	rows, rowsErr := parseSize(down)
	if columnsErr != nil || rowsErr != nil || columns*rows > lab.MaxNodes {
		return lab.Topology{}, cli.Usagef("%q is not a grid: give columns and rows, such as 4x3, for at most %d nodes", text, lab.MaxNodes)
	}
	return lab.Grid(columns, rows), nil
}

// settings are the flags of the commands that build a lab.
type settings struct {
	lab.Options
	protocol, config string
	loss, delay      string
}

func buildCommand(name *string, use, short string, shape func(string) (lab.Topology, error)) *cobra.Command {
	var s settings
	cmd := &cobra.Command{
		Use: use, Short: short, GroupID: buildGroup, Args: argumentsOf(use),
		RunE: func(cmd *cobra.Command, args []string) error {
			topology, err := shape(args[0])
			if err != nil {
				return err
			}
			if err := s.impair(topology); err != nil {
				return err
			}
			s.Name = *name
			return s.run(cmd, topology, nil)
		},
	}
	s.addFlags(cmd)
	return cmd
}

func (s *settings) addFlags(cmd *cobra.Command) {
	protocolFlag(cmd, &s.protocol, "")
	cmd.Flags().StringVar(&s.config, "config", "", "a configuration `FILE` for every daemon")
	cmd.Flags().StringVar(&s.Mcastd, "mcastd", "", "run the daemon at `PATH` in place of the built-in one")
	cmd.Flags().StringVar(&s.loss, "loss", "", "the `SHARE` of frames that every link loses, such as 20%")
	cmd.Flags().StringVar(&s.delay, "delay", "", "the `TIME` for which every link holds a frame, such as 5ms")
}

// impaired gives a link the loss and delay of the flags, where they name one.
func (s *settings) impaired(quality lab.Quality) (_ lab.Quality, err error) {
	if s.loss != "" {
		quality.Loss, err = parseLoss(s.loss)
	}
	if s.delay != "" && err == nil {
		quality.Delay, err = parseDelay(s.delay)
	}
	return quality, err
}

func (s *settings) impair(topology lab.Topology) error {
	_, err := s.impaired(lab.Quality{}) // even if there is no link
	for i := 0; i < len(topology.Edges) && err == nil; i++ {
		topology.Edges[i].Quality, err = s.impaired(topology.Edges[i].Quality)
	}
	return err
}

func (s *settings) protocolFlags() (flags []string, err error) {
	if s.protocol != "" {
		// Another binary may know protocols that this one does not.
		if _, err := protocols.Lookup(s.protocol); err != nil && s.Mcastd == "" {
			return nil, cli.Usagef("%w", err)
		}
		flags = append(flags, "--protocol", s.protocol)
	}
	return flags, nil
}

// run builds a lab and attends to it. Only a scenario's has a playback.
func (s *settings) run(cmd *cobra.Command, topology lab.Topology, playing *playback) (err error) {
	flags, err := s.protocolFlags()
	if err != nil {
		return err
	}
	if err := prepareHost(); err != nil {
		return err
	}
	mesh, err := lab.New(topology, s.Options)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, mesh.Close()) }()
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	config := s.config
	if playing != nil {
		if config, err = playing.WriteConfig(mesh); err != nil {
			return err
		}
	}
	if config != "" {
		flags = append(flags, "--config", config)
	}
	if err := mesh.StartDaemons(cmd.Context(), flags...); err != nil {
		return err
	}
	running := &session{lab: mesh, daemonFlags: flags, playing: playing, quit: make(chan struct{}, 1)}
	listener, err := listen(running)
	if err != nil {
		return err
	}
	defer listener.Close()

	steer := "mcastlab lab"
	if cmd.Flags().Changed("name") {
		steer += " --name " + s.Name
	}
	fmt.Fprintf(cmd.OutOrStdout(), "The lab is ready: nodes %s, with sockets and logs in %s.\n"+
		"Type help, or steer it from another terminal: %s status\n", mesh.Numbering(), mesh.Dir(), steer)
	if playing != nil {
		stopPlaying := playing.start(running, cmd.OutOrStdout())
		defer func() { err = errors.Join(stopPlaying(), err) }()
	}
	return attend(s.Name, running.quit, stop)
}
