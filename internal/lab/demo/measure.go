package demo

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/air"
	"github.com/mcastd/mcastd/internal/lab/traffic"
)

const (
	// flight is time enough for a packet to cross the mesh.
	flight   = 300 * time.Millisecond
	patience = 40 * time.Second
)

// A measurement is what a stretch of the stream cost and delivered.
type measurement struct {
	packets int
	tally   traffic.Tally // over all receivers
	usage   air.Usage
	senders []int // the nodes that sent most of the packets, the source among them
}

func (m measurement) relays() []int {
	return slices.DeleteFunc(slices.Clone(m.senders), func(node int) bool { return node == source })
}

func (m measurement) framesPerPacket() float64 {
	return float64(m.usage.Data.Frames+m.usage.Control.Frames) / float64(m.packets)
}

// awaitFlow returns when a whole second of the running stream has reached every receiver.
func (d *demo) awaitFlow(ctx context.Context) error {
	const inFlight = uint32(flight / pace)
	first := d.sender.Next()
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
		if err := lab.Sleep(ctx, 5*pace); err != nil {
			return err
		}
		if latest := d.sender.Since(first); latest.End >= first+rate+inFlight {
			latest.First, latest.End = latest.End-rate-inFlight, latest.End-inFlight
			if traffic.Complete(latest, d.receivers...) {
				return nil
			}
		}
	}
	return fmt.Errorf("the stream did not reach every receiver within %s: look into it with `mcastlab lab grid %dx%d`", patience, columns, rows)
}

// settleAndMeasure lets the stream flow for a time before it measures.
func (d *demo) settleAndMeasure(ctx context.Context, settle time.Duration) (measurement, error) {
	stop := d.sender.Background(ctx, size, pace)
	err := d.awaitFlow(ctx)
	if err == nil {
		err = lab.Sleep(ctx, settle)
	}
	if stop(); err != nil {
		return measurement{}, err
	}
	return d.measure(ctx, window)
}

// measure streams between two pauses, so that each frame counted belongs to a packet counted.
func (d *demo) measure(ctx context.Context, duration time.Duration) (m measurement, err error) {
	if err := lab.Sleep(ctx, flight); err != nil {
		return m, err
	}
	before, err := usages(d.lab)
	if err != nil {
		return m, err
	}
	m.packets = int(duration / pace)
	span := d.sender.Stream(ctx, m.packets, size, pace)
	if err := lab.Sleep(ctx, flight); err != nil {
		return m, err
	}
	after, err := usages(d.lab)
	if err != nil {
		return m, err
	}
	for i, node := range d.lab.Nodes() {
		used := after[i].Since(before[i])
		m.usage = m.usage.Plus(used)
		if used.Data.Frames > uint64(m.packets/2) {
			m.senders = append(m.senders, node.Number)
		}
	}
	for _, receiver := range d.receivers {
		m.tally = m.tally.Plus(receiver.Tally(span))
	}
	return m, nil
}

func usages(mesh *lab.Lab) (all []air.Usage, err error) {
	for _, node := range mesh.Nodes() {
		usage, err := node.Usage()
		if err != nil {
			return nil, err
		}
		all = append(all, usage)
	}
	return all, nil
}

type link struct{ from, to int }

// linkInUse picks a link on the stream's shortest way to the first member: if
// there is one, a link that the present relays cannot do without.
func linkInUse(links []lab.LinkState, senders []int) link {
	way := route(links, senders, link{})
	if len(way) == 0 { // the relays changed while they were counted
		return link{source, source + 1}
	}
	middleFirst := slices.Concat(way[len(way)/2:], way[:len(way)/2])
	for _, hop := range middleFirst {
		if route(links, senders, hop) == nil {
			return hop
		}
	}
	return middleFirst[0]
}

// route is the shortest way from the source to the first member by way of the senders.
func route(links []lab.LinkState, senders []int, without link) []link {
	ways := map[int][]link{source: {}}
	for queue := []int{source}; len(queue) > 0; queue = queue[1:] {
		for _, state := range links {
			hop := link{state.From, state.To}
			if hop.from == queue[0] && hop != without && ways[hop.to] == nil && slices.Contains(senders, hop.from) {
				ways[hop.to] = append(slices.Clip(ways[hop.from]), hop)
				queue = append(queue, hop.to)
			}
		}
	}
	return ways[members[0]]
}
