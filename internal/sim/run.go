package sim

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/mcastd/mcastd/internal/base/events"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/internal/sim/medium"
	"github.com/mcastd/mcastd/pkg/wire"
)

type usage struct {
	frames, bytes uint64
	airtime       time.Duration
}

func (u *usage) add(frame *medium.Frame, airtime time.Duration) {
	u.frames++
	u.bytes += uint64(frame.Size())
	u.airtime += airtime
}

type run struct {
	setup    *Setup
	queue    events.Queue
	segments []*segment
	hosts    []host
	boots    *rand.Rand
	stats    status.Stats // of all the routers together

	ledger        ledger
	data, control usage
	hellos        usage // the part of control that there would not be without them
	wires         usage

	paths  paths
	packet []byte
}

// Run simulates a setup. The same setup always gives the same result. It fails
// only if ctx ends.
func Run(ctx context.Context, setup *Setup, watchers ...Watcher) (Result, error) {
	r := newRun(setup)
	for _, w := range watchers {
		for at := time.Duration(0); at < setup.Duration; at += w.Every {
			r.queue.At(at, events.Func(func(time.Duration) { w.Look(View{r}) }))
		}
	}
	for r.queue.Now() < setup.Duration {
		if err := ctx.Err(); err != nil {
			return Result{}, err
		}
		r.queue.RunUntil(min(r.queue.Now()+100*time.Millisecond, setup.Duration))
	}
	for _, w := range watchers {
		w.Look(View{r})
	}
	return r.result(), nil
}

func newRun(setup *Setup) *run {
	r := &run{setup: setup, hosts: make([]host, len(setup.Tracks)), boots: setup.stream(bootStream), ledger: ledger{nodes: len(setup.Tracks)}}
	r.paths = newPaths(len(r.hosts))
	r.addSegments()
	for n := range r.hosts {
		h := &r.hosts[n]
		h.run, h.number, h.alarm = r, n, events.NewAlarm(&r.queue, h.wake)
		h.start(0)
		h.switchPorts()
		h.rearm()
	}
	for _, action := range setup.Actions {
		r.queue.At(action.At, events.Func(func(now time.Duration) {
			r.hosts[action.Node].act(now, action)
			r.paths.until = now
		}))
	}
	for i := range setup.Flows {
		(&source{setup.Schedule(i), r}).plan()
	}
	return r
}

func (r *run) addSegments() {
	everyone := make([]int, len(r.hosts))
	for n := range everyone {
		everyone[n] = n
	}
	r.addChannel(Channel{Nodes: everyone, Radio: r.setup.Radio}, mediumStream)
	for i, channel := range r.setup.Channels {
		r.addChannel(channel, firstChannelStream+i)
	}
	for i, w := range r.setup.Wires {
		r.addWire(i, w)
	}
}

func (r *run) usageOf(frame *medium.Frame) *usage {
	if kind, _ := wire.Classify(frame.Payload); kind == wire.KindData {
		return &r.data
	}
	return &r.control
}

// countHello relies on a hello being the first message of its packet.
func (r *run) countHello(frame *medium.Frame) {
	var header wire.Control
	messages, _ := header.Parse(frame.Payload)
	switch first, rest, _ := wire.NextMessage(messages); {
	case first.Type != wire.TypeHello:
	case len(rest) > 0:
		r.hellos.bytes += uint64(first.Size())
	default:
		r.hellos.frames++
		r.hellos.bytes += uint64(frame.Size())
	}
}

func (r *run) losses() (total medium.Losses) {
	drops := &r.stats.Drops
	total.QueueDrops = drops[status.DropQueueFull] + drops[status.DropOverload] + drops[status.DropQueueTimeout]
	for _, s := range r.segments {
		losses := s.Losses()
		total.QueueDrops += losses.QueueDrops
		total.Collisions += losses.Collisions
		total.UnicastFailures += losses.UnicastFailures
	}
	return total
}

func (r *run) result() Result {
	l, losses := &r.ledger, r.losses()
	return Result{
		Sent: l.sent, Expected: l.expected, Delivered: l.delivered, Duplicates: l.duplicates,
		DeliveryRatio: ratio(l.delivered, l.expected), ReachableRatio: ratio(l.reachable, l.expected),

		DataFrames: r.data.frames, ControlFrames: r.control.frames, DataBytes: r.data.bytes, ControlBytes: r.control.bytes,
		HelloFrames: r.hellos.frames, HelloBytes: r.hellos.bytes,
		DataFramesPerDelivery:    ratio(r.data.frames, l.delivered),
		ControlFramesPerDelivery: ratio(r.control.frames, l.delivered),
		ControlBytesPerByte:      ratio(r.control.bytes, l.payloadBytes),
		AirtimeS:                 (r.data.airtime + r.control.airtime).Seconds(),
		ControlAirtimeS:          r.control.airtime.Seconds(),
		ThroughputBps:            ratio(8*l.payloadBytes, r.setup.trafficTime().Seconds()),

		MeanLatencyS: ratio(l.latencies.seconds, l.latencies.count), MedianLatencyS: l.latencies.quantile(0.5),
		P95LatencyS: l.latencies.quantile(0.95), P99LatencyS: l.latencies.quantile(0.99),

		QueueDrops: losses.QueueDrops, Collisions: losses.Collisions, UnicastFailures: losses.UnicastFailures,

		WireFrames: r.wires.frames, WireBytes: r.wires.bytes,
	}
}
