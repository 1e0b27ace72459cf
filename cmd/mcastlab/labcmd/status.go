package labcmd

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/air"
	"github.com/mcastd/mcastd/internal/operate/control"
)

type report struct {
	Impairment air.Means     `json:"impairment"`
	Nodes      []nodeReport  `json:"nodes"`
	Links      []linkReport  `json:"links"`
	Replay     *replayReport `json:"replay,omitempty"`
}

type replayReport struct {
	TimeS     float64 `json:"time_s"`
	DurationS float64 `json:"duration_s"`
	Ended     bool    `json:"ended"`
}

type nodeReport struct {
	Node     int        `json:"node"`
	Address  netip.Addr `json:"address"`
	Daemon   string     `json:"daemon"`
	PID      int        `json:"pid,omitempty"`
	Protocol string     `json:"protocol,omitempty"`
	Socket   string     `json:"socket"`
	Sent     air.Usage  `json:"sent"`
}

// linkReport is one direction.
type linkReport struct {
	From   int     `json:"from"`
	To     int     `json:"to"`
	Up     bool    `json:"up"`
	Loss   float64 `json:"loss"`
	DelayS float64 `json:"delay_s"`

	parted bool // down because a scenario's nodes have moved apart
}

func survey(ctx context.Context, mesh *lab.Lab, playing *playback) (*report, error) {
	r := &report{Impairment: mesh.Means(), Links: []linkReport{}}
	if playing != nil {
		played, length := playing.Progress()
		r.Replay = &replayReport{played.Seconds(), length.Seconds(), playing.ended.Load()}
	}
	for _, node := range mesh.Nodes() {
		sent, err := node.Usage()
		if err != nil {
			return nil, err
		}
		row := nodeReport{Node: node.Number, Address: node.Address(), Socket: node.Socket(), Sent: sent}
		row.askDaemon(ctx, node)
		r.Nodes = append(r.Nodes, row)
	}
	for _, link := range mesh.Links() {
		parted := playing != nil && !link.Up && !playing.InRange(link.From, link.To)
		r.Links = append(r.Links, linkReport{link.From, link.To, link.Up, link.Loss, link.Delay.Seconds(), parted})
	}
	return r, nil
}

func (r *replayReport) print(out io.Writer) {
	state := "is playing"
	if r.Ended {
		state = "has ended"
	}
	fmt.Fprintf(out, "The scenario %s: %.1fs of %gs.\n\n", state, r.TimeS, r.DurationS)
}

func (r *nodeReport) askDaemon(ctx context.Context, node *lab.Node) {
	switch daemon := node.Daemon(); {
	case daemon == nil:
		r.Daemon = "stopped"
	case !daemon.Running():
		r.Daemon = "died"
	default:
		r.Daemon, r.PID = "unresponsive", daemon.PID()
		ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
		defer cancel()
		if status, err := control.NewClient(node.Socket()).Status(ctx); err == nil {
			r.Daemon, r.Protocol = string(status.State), status.Protocol
		}
	}
}

func (r *report) print(out io.Writer) {
	if r.Replay != nil {
		r.Replay.print(out)
	}
	reaches := map[int][]string{}
	flawed, anyFlawed := cli.NewTable("FROM", "TO", "STATE", "LOSS", "DELAY"), false
	for _, link := range r.Links {
		state := "cut"
		if link.Up {
			state = "up"
			reaches[link.From] = append(reaches[link.From], strconv.Itoa(link.To))
		}
		if !link.parted && (!link.Up || link.Loss > 0 || link.DelayS > 0) {
			anyFlawed = true
			flawed.Row(link.From, link.To, state, fmt.Sprintf("%.4g%%", link.Loss*100), fmt.Sprintf("%.6gms", link.DelayS*1000))
		}
	}
	nodes := cli.NewTable("NODE", "ADDRESS", "DAEMON", "PROTOCOL", "DATA FRAMES", "CONTROL FRAMES", "HEARD BY")
	for _, n := range r.Nodes {
		nodes.Row(n.Node, n.Address, n.Daemon, n.Protocol, n.Sent.Data.Frames, n.Sent.Control.Frames, strings.Join(reaches[n.Node], ","))
	}
	fmt.Fprint(out, nodes)
	if anyFlawed {
		fmt.Fprintf(out, "\nLinks that are not clean (loss and delay by %s):\n%s", r.Impairment, flawed)
	}
}
