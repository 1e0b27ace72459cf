package ctl

import (
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/operate/probe"
)

// stream holds the flags that send and recv share.
type stream struct {
	port     uint16
	device   string
	count    uint32
	duration time.Duration
}

func (o *options) streamCommand(s *stream, command *cobra.Command) *cobra.Command {
	command.Args = oneGroup
	command.ValidArgsFunction = o.completeGroups(anyGroup)
	command.Flags().Uint16Var(&s.port, "port", 5000, "UDP `port`")
	command.Flags().StringVar(&s.device, "interface", "", "`name` of the interface to use (default: where the group is routed, normally mcast0)")
	_ = command.RegisterFlagCompletionFunc("interface", completeInterfaces) // fails only for a flag that does not exist
	return command
}

func completeInterfaces(*cobra.Command, []string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
	interfaces, _ := net.Interfaces() // on failure there is nothing to offer
	var names []cobra.Completion
	for _, each := range interfaces {
		names = append(names, each.Name)
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

func (s *stream) resolve(args []string) (probe.Stream, error) {
	groups, err := parseGroups(args)
	switch {
	case err != nil:
		return probe.Stream{}, err
	case s.port == 0:
		return probe.Stream{}, cli.Usagef("--port 0 is out of range: choose from 1 to 65535")
	case s.duration < 0:
		return probe.Stream{}, cli.Usagef("--duration %s is negative: give a time such as 10s", s.duration)
	}
	device, err := probe.FindInterface(s.device, groups[0])
	return probe.Stream{Group: netip.AddrPortFrom(groups[0], s.port), Interface: device, Count: s.count, Duration: s.duration}, err
}

func (o *options) sendCommand() *cobra.Command {
	var s stream
	var shape probe.Shape
	command := o.streamCommand(&s, &cobra.Command{
		Use:     "send GROUP",
		Short:   "Send numbered datagrams for recv to count",
		Long:    "Send numbered UDP datagrams from an ordinary socket, as any application would.",
		Example: "  mcastctl send 239.1.2.3 --rate 50 --duration 10s",
		RunE: func(cmd *cobra.Command, args []string) error {
			if s.duration > 0 && !cmd.Flags().Changed("count") {
				s.count = 0
			}
			if err := checkShape(shape); err != nil {
				return err
			}
			to, err := s.resolve(args)
			if err != nil {
				return err
			}
			cmd.PrintErrf("Sending to %s on %s.\n", to.Group, to.Interface.Name)
			var sent probe.Sent
			err = o.checkingCarriage(cmd, to, sentTo, func() (err error) {
				sent, err = probe.Send(cmd.Context(), to, shape)
				return err
			})
			if err != nil {
				return err
			}
			return o.print(cmd, sent, fmt.Sprintf("Sent %d datagrams of %d bytes in %s.\n",
				sent.Sent, sent.Size, seconds(sent.DurationS, time.Millisecond)))
		},
	})
	flags := command.Flags()
	flags.Uint32Var(&s.count, "count", 100, "stop after this `number` of datagrams; 0, or --duration alone, for no limit")
	flags.DurationVar(&s.duration, "duration", 0, "stop after this `time`, such as 10s")
	flags.Float64Var(&shape.Rate, "rate", 10, "`datagrams` a second")
	flags.IntVar(&shape.Size, "size", 256, "`bytes` of UDP payload")
	flags.IntVar(&shape.TTL, "ttl", 1, "IP time to live, in `hops`; the whole mesh is one")
	return command
}

func checkShape(shape probe.Shape) error {
	for _, flag := range []struct {
		name             string
		value, low, high float64
	}{
		{"rate", shape.Rate, 0.001, 100_000},
		{"size", float64(shape.Size), probe.MinSize, probe.MaxSize},
		{"ttl", float64(shape.TTL), 0, 255},
	} {
		if within := flag.value >= flag.low && flag.value <= flag.high; !within {
			return cli.Usagef("--%s %v is out of range: choose from %v to %v", flag.name, flag.value, flag.low, flag.high)
		}
	}
	return nil
}

func (o *options) recvCommand() *cobra.Command {
	var s stream
	command := o.streamCommand(&s, &cobra.Command{
		Use:   "recv GROUP",
		Short: "Count what arrives from send, for each source",
		Long: "Join a group on an ordinary socket, and count the datagrams of each 'mcastctl send'.\n" +
			"A datagram is lost if it is missing between the first and the last that arrived.",
		Example: "  mcastctl recv 239.1.2.3 --duration 15s",
		RunE: func(cmd *cobra.Command, args []string) error {
			from, err := s.resolve(args)
			if err != nil {
				return err
			}
			return o.receive(cmd, from)
		},
	})
	command.Flags().Uint32Var(&s.count, "count", 0, "stop early after this `number` of datagrams, duplicates apart")
	command.Flags().DurationVar(&s.duration, "duration", time.Minute, "stop after this `time`; 0 for no limit")
	return command
}

func (o *options) receive(cmd *cobra.Command, from probe.Stream) error {
	receiver, err := probe.Listen(from)
	if err != nil {
		return err
	}
	defer receiver.Close()
	cmd.PrintErrf("Listening to %s on %s; Ctrl-C stops and reports.\n", from.Group, from.Interface.Name)
	var heard probe.Heard
	err = o.checkingCarriage(cmd, from, joinedByApplication, func() (err error) {
		heard, err = receiver.Receive(cmd.Context(), func(source netip.Addr) { cmd.PrintErrf("Hearing %s.\n", source) })
		return err
	})
	if err != nil {
		return err
	}
	if err := o.print(cmd, heard, heardText(heard)); err != nil {
		return err
	}
	if len(heard.Sources) == 0 {
		return fmt.Errorf("nothing from 'mcastctl send' reached %s: check the sender's group and port, then run 'mcastctl doctor'", from.Group)
	}
	return nil
}

func heardText(heard probe.Heard) string {
	table := cli.NewTable("SOURCE", "FIRST", "LAST", "RECEIVED", "LOST", "LOSS", "DUPLICATES", "REORDERED")
	for _, s := range heard.Sources {
		table.Row(s.Address, s.First, s.Last, s.Received, s.Lost, percent(s.Loss), s.Duplicates, s.Reordered)
	}
	return paragraphs(
		either(len(heard.Sources) > 0, table.String(), ""),
		either(heard.Ignored > 0, fmt.Sprintf("Other datagrams, ignored: %d\n", heard.Ignored), ""),
	)
}
