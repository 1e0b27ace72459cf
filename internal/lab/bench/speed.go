package bench

import (
	"context"
	"math"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
)

const (
	loadSize   = 1200
	steadyRate = 5000
	// drain is time for the queues to empty after a load.
	drain = 300 * time.Millisecond

	loadSource, loadRelay, loadSink = 1, 2, 3
)

var (
	// A router may deliver less when it is offered more, so each of these is tried.
	offeredRates = []int{25_000, 50_000, 75_000, 100_000, 150_000, 250_000, 400_000}
	// The load has a port of its own, to pass by the trial's receiver.
	loadGroup = netip.AddrPortFrom(group.Addr(), group.Port()+1)

	delay      = figure{key: "median_delay_s", heading: "DELAY", format: "%.3f ms", scale: 1e3, compared: true}
	relayCPU   = figure{key: "relay_cpu_s_per_packet", heading: "RELAY CPU", format: "%.1f µs", scale: 1e6, compared: true}
	topRate    = figure{key: "top_packets_per_s", heading: "TOP RATE", format: "%.0f/s", compared: true}
	peakMemory = figure{key: "peak_memory_bytes", heading: "PEAK MEMORY", format: "%.1f MiB", scale: 1.0 / (1 << 20), compared: true}

	speedFigures = []figure{delay, relayCPU, delivery, topRate, peakMemory}
)

func measureSpeed(ctx context.Context, t *trial) error {
	sink, err := traffic.NewSink(t.Node(loadSink), loadGroup)
	if err != nil {
		return err
	}
	defer sink.Close()
	if err := measureDelay(ctx, t); err != nil {
		return err
	}
	relay := t.Node(loadRelay).Daemon().PID()
	var steady outcome
	used, err := cpuDuring(relay, func() (err error) {
		steady, err = offer(ctx, t, sink, steadyRate, t.duration)
		return err
	})
	if err != nil {
		return err
	}
	t.record(relayCPU, used.Seconds()/steady.delivered)
	t.record(delivery, steady.delivered/steady.sent)

	top := steady.rate
	for _, rate := range offeredRates {
		load, err := offer(ctx, t, sink, rate, t.duration/2)
		if err != nil {
			return err
		}
		top = max(top, load.rate)
	}
	t.record(topRate, top)
	peak, err := peakResident(relay)
	t.record(peakMemory, float64(peak))
	return err
}

func measureDelay(ctx context.Context, t *trial) error {
	packets, err := t.stream(ctx, pace{time.Second / 100, loadSize}, t.duration/2)
	if err != nil {
		return err
	}
	if err := lab.Sleep(ctx, drain); err != nil {
		return err
	}
	delays := make([]float64, len(packets))
	for i, p := range packets {
		delays[i] = math.Inf(1)
		if arrivals := t.receivers[0].Arrivals(p.Span); len(arrivals) > 0 {
			delays[i] = arrivals[0].Sub(p.sent).Seconds()
		}
	}
	t.record(delay, median.of(delays))
	return nil
}

// An outcome is what became of a load. Its rate leaves out what was still queued at the end.
type outcome struct{ sent, delivered, rate float64 }

func offer(ctx context.Context, t *trial, sink *traffic.Sink, rate int, duration time.Duration) (outcome, error) {
	before, err := sink.Count()
	if err != nil {
		return outcome{}, err
	}
	start := time.Now()
	sent, err := traffic.Load{Group: loadGroup, TTL: t.router.ttl, Size: loadSize, Rate: rate, Duration: duration}.Offer(ctx, t.Node(loadSource))
	if err != nil {
		return outcome{}, err
	}
	atEnd, err := sink.Count()
	if err != nil {
		return outcome{}, err
	}
	elapsed := time.Since(start)
	if err := lab.Sleep(ctx, min(drain, duration)); err != nil {
		return outcome{}, err
	}
	drained, err := sink.Count()
	return outcome{float64(sent), float64(drained - before), float64(atEnd-before) / elapsed.Seconds()}, err
}
