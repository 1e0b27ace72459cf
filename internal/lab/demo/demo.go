// Package demo shows a protocol at work on real daemons. Every figure in it is
// measured as it runs, by the receivers' sockets and the lab's frame counters.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
)

const (
	columns, rows = 5, 3
	source        = 6
	baseline      = "flood"

	rate = 50 // packets a second
	pace = time.Second / rate
	size = 600

	// window is as long as a round of announcements, so that it has their cost in it.
	window = 3 * time.Second
)

var (
	group   = netip.MustParseAddrPort("239.1.2.3:5000")
	members = []int{5, 10}
)

type demo struct {
	out       io.Writer
	lab       *lab.Lab
	sender    *traffic.Sender
	receivers []*traffic.Receiver // one for each of members
}

// Run builds a mesh, tells what happens on it, and removes it.
func Run(ctx context.Context, out io.Writer, protocol string) (err error) {
	mesh, err := lab.New(lab.Grid(columns, rows), lab.Options{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, mesh.Close()) }()
	d := &demo{out: out, lab: mesh}

	d.say("1. A mesh of %d nodes, each a network namespace with one radio and a real mcastd.", columns*rows)
	d.say("   A frame reaches only the nodes that a line joins to its sender.\n\n%s", picture{}.draw())
	if err := mesh.StartDaemons(ctx, "--protocol", protocol); err != nil {
		return err
	}
	defer d.closeSockets()
	if err := d.openSockets(); err != nil {
		return err
	}

	d.say("2. Node %d sends %d packets a second to %s from an ordinary UDP socket.", source, rate, group.Addr())
	d.say("   Nodes %s join the group, and %s finds the way.\n", list(members), protocol)
	routed, err := d.settleAndMeasure(ctx, window)
	if err != nil {
		return err
	}
	d.showRelays(routed, nil)

	broken := linkInUse(mesh.Links(), routed.senders)
	if err := d.breakLink(ctx, broken); err != nil {
		return err
	}

	d.say("4. The link comes back, and the daemons restart to flood the same stream.\n")
	flooded, err := d.flood(ctx, broken)
	if err != nil {
		return err
	}
	d.compare(protocol, routed, flooded)
	d.say("\nBuild a mesh of your own with: mcastlab lab grid 3x3")
	return nil
}

func (d *demo) say(format string, args ...any) { fmt.Fprintf(d.out, format+"\n", args...) }

func (d *demo) openSockets() (err error) {
	for _, member := range members {
		receiver, err := traffic.Join(d.lab.Node(member), group, "")
		if err != nil {
			return err
		}
		d.receivers = append(d.receivers, receiver)
	}
	d.sender, err = traffic.NewSender(d.lab.Node(source), group)
	return err
}

func (d *demo) closeSockets() {
	for _, receiver := range d.receivers {
		_ = receiver.Close()
	}
	if d.sender != nil {
		_ = d.sender.Close()
	}
}

func (d *demo) showRelays(m measurement, broken *link) {
	d.say("%s", picture{senders: m.senders, broken: broken}.draw())
	d.say("   Relays: %s. At the receivers: %s.\n", list(m.relays()), m.tally)
}

func (d *demo) breakLink(ctx context.Context, broken link) error {
	d.say("3. The link from %d to %d carries the stream. It breaks.\n", broken.from, broken.to)
	events := timeline{start: time.Now()}
	stop := d.sender.Background(ctx, size, pace)
	err := lab.Sleep(ctx, time.Second)
	events.cut = time.Now()
	if err == nil {
		err = d.lab.Link(broken.from, broken.to).Cut()
	}
	if err == nil {
		err = d.awaitFlow(ctx)
	}
	events.span, events.end = stop(), time.Now()
	if err != nil {
		return err
	}
	repaired, err := d.measure(ctx, window/2)
	if err != nil {
		return err
	}
	d.say("%s", events.draw(d.receivers))
	d.showRelays(repaired, &broken)
	return nil
}

func (d *demo) flood(ctx context.Context, broken link) (measurement, error) {
	if err := d.lab.Link(broken.from, broken.to).Restore(); err != nil {
		return measurement{}, err
	}
	for _, node := range d.lab.Nodes() {
		if err := node.StopDaemon(); err != nil {
			return measurement{}, err
		}
	}
	if err := d.lab.StartDaemons(ctx, "--protocol", baseline); err != nil {
		return measurement{}, err
	}
	return d.settleAndMeasure(ctx, 0)
}

func (d *demo) compare(protocol string, routed, flooded measurement) {
	table := cli.NewTable("", "DELIVERED", "RELAYS", "DATA FRAMES", "CONTROL FRAMES", "FRAMES A PACKET")
	row := func(name string, m measurement) {
		table.Row(name, fmt.Sprintf("%d of %d", m.tally.Delivered, m.tally.Sent), len(m.relays()),
			m.usage.Data.Frames, m.usage.Control.Frames, fmt.Sprintf("%.1f", m.framesPerPacket()))
	}
	row(protocol, routed)
	row(baseline, flooded)
	d.say("%s", indent(table.String()))
	d.say("   For %d packets, %s put %.0f%% as many frames on the air as flooding, control included.",
		routed.packets, protocol, 100*routed.framesPerPacket()/flooded.framesPerPacket())
}
