package ctl

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// leastPingInterval keeps the requests that wait at once well within the socket's limit on clients.
const leastPingInterval = 200 * time.Millisecond

// pinging holds the flags of ping.
type pinging struct {
	count          uint32
	interval, wait time.Duration
}

// pingReport sums up a run of pings.
type pingReport struct {
	Group   netip.Addr     `json:"group"`
	Sent    int            `json:"sent"`
	Members []memberReport `json:"members"`
}

type memberReport struct {
	Node    wire.NodeID `json:"node"`
	Hops    int         `json:"hops"`
	Answers int         `json:"answers"`
	// Loss is the share of the requests that are not known to have reached the member.
	Loss       float64 `json:"loss"`
	MinDelayS  float64 `json:"min_delay_s"`
	MeanDelayS float64 `json:"mean_delay_s"`
	MaxDelayS  float64 `json:"max_delay_s"`
}

func (o *options) pingCommand() *cobra.Command {
	var p pinging
	command := &cobra.Command{
		Use:   "ping GROUP",
		Short: "Show which members of a group answer, with hops, loss and delay",
		Long: "Send requests the way that the group's packets go. The daemon of each other node that is a member answers,\n" +
			"and no application sees them. Loss is on the way there; delay is there and back.",
		Example:           "  mcastctl ping 239.1.2.3 --count 20",
		Args:              oneGroup,
		ValidArgsFunction: o.completeGroups(anyGroup),
		RunE: func(cmd *cobra.Command, args []string) error {
			groups, err := parseGroups(args)
			switch {
			case err != nil:
				return err
			case p.interval < leastPingInterval:
				return cli.Usagef("--interval %s is too short: give %s or more", p.interval, leastPingInterval)
			case p.wait < control.MinPingWait || p.wait > control.MaxPingWait:
				return cli.Usagef("--wait %s is out of range: choose from %s to %s", p.wait, control.MinPingWait, control.MaxPingWait)
			}
			return o.ping(cmd, groups[0], p)
		},
	}
	flags := command.Flags()
	flags.Uint32VarP(&p.count, "count", "c", 5, "stop after this `number` of requests; 0 to go on until Ctrl-C")
	flags.DurationVar(&p.interval, "interval", 500*time.Millisecond, "`time` between requests")
	flags.DurationVar(&p.wait, "wait", control.DefaultPingWait, "`time` to wait for the answers to each")
	return command
}

func (o *options) ping(cmd *cobra.Command, group netip.Addr, p pinging) error {
	var mu sync.Mutex
	var pings []status.Ping
	requests, ctx := errgroup.WithContext(cmd.Context())
	every(ctx, p.interval, p.count, func() {
		requests.Go(func() error {
			ping, err := o.client().Ping(ctx, group, p.wait)
			if err != nil {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			pings = append(pings, ping)
			cmd.PrintErrf("Request %d: %d answered.\n", len(pings), len(ping.Answers))
			return nil
		})
	})
	err := requests.Wait()
	if cmd.Context().Err() != nil { // Ctrl-C ends the run, and is no failure.
		err = nil
	}
	if err != nil && len(pings) == 0 {
		return err
	}
	report := summarize(group, pings)
	if printErr := o.print(cmd, report, pingText(report)); printErr != nil {
		return printErr
	}
	if err == nil && len(report.Members) == 0 {
		return fmt.Errorf("no member of %s answered: check that another node has joined it, then run 'mcastctl doctor' on both", group)
	}
	return err
}

// every calls do at once and then at each interval, count times or, if that is zero, until ctx ends.
func every(ctx context.Context, interval time.Duration, count uint32, do func()) {
	tick := time.NewTicker(interval)
	defer tick.Stop()
	for done := uint32(1); ; done++ {
		if do(); done == count {
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
	}
}

func summarize(group netip.Addr, pings []status.Ping) pingReport {
	answers := map[wire.NodeID][]status.Answer{}
	for _, ping := range pings {
		for _, answer := range ping.Answers {
			answers[answer.Node] = append(answers[answer.Node], answer)
		}
	}
	report := pingReport{Group: group, Sent: len(pings), Members: []memberReport{}}
	for _, node := range slices.Sorted(maps.Keys(answers)) {
		report.Members = append(report.Members, summarizeMember(pings, answers[node]))
	}
	return report
}

func summarizeMember(pings []status.Ping, answers []status.Answer) memberReport {
	latest := answers[len(answers)-1]
	member := memberReport{Node: latest.Node, Hops: latest.Hops, Answers: len(answers), MinDelayS: latest.DelayS}
	heard, lost := map[uint32]bool{}, 0
	for _, answer := range answers {
		member.MinDelayS, member.MaxDelayS = min(member.MinDelayS, answer.DelayS), max(member.MaxDelayS, answer.DelayS)
		member.MeanDelayS += answer.DelayS
		for _, number := range answer.Heard {
			heard[number] = true
		}
	}
	for _, ping := range pings {
		if !heard[ping.Number] {
			lost++
		}
	}
	member.MeanDelayS /= float64(len(answers))
	member.Loss = float64(lost) / float64(len(pings))
	return member
}

func pingText(report pingReport) string {
	if len(report.Members) == 0 {
		return ""
	}
	delay := func(s float64) string { return fmt.Sprintf("%.1fms", 1000*s) }
	table := cli.NewTable("NODE", "HOPS", "ANSWERS", "LOSS", "MIN", "MEAN", "MAX")
	for _, m := range report.Members {
		table.Row(m.Node, m.Hops, fmt.Sprintf("%d/%d", m.Answers, report.Sent), percent(m.Loss), delay(m.MinDelayS), delay(m.MeanDelayS), delay(m.MaxDelayS))
	}
	return table.String()
}
