//go:build wifi

package wifi_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
)

const (
	videoSize = 1316 // seven packets of MPEG-TS
	// measurementTime is more than the longest measurement of a broadcast rate.
	measurementTime = 40 * time.Second

	broadcastOnly = "[adaptive]\nunicast = false\n"
)

func videoPace(mbps float64) time.Duration { return time.Duration(8 * videoSize * 1000 / mbps) }

func (n *node) channel(tb testing.TB) status.Channel {
	tb.Helper()
	channel := ask[status.Status](tb, n, "status").Interfaces[0].Channel
	if channel == nil {
		tb.Errorf("node %d reports no channel", n.Number)
		return status.Channel{}
	}
	return *channel
}

func (m *mesh) broadcastRates(tb testing.TB) (mbps []float64) {
	tb.Helper()
	for _, n := range m.nodes {
		mbps = append(mbps, n.channel(tb).BroadcastMbps)
	}
	return mbps
}

// streamAcross sends from the first node to the last until the test ends.
func (m *mesh) streamAcross(tb testing.TB, mbps float64) {
	tb.Helper()
	receiver, sender := join(tb, m.node(len(m.nodes))), newSender(tb, m.node(1))
	stop := sender.Background(tb.Context(), videoSize, videoPace(mbps))
	tb.Cleanup(func() { stop() })
	labtest.Eventually(tb, "the stream arrives", func() bool { return receiver.Tally(sender.Since(0)).Delivered > 0 })
}

// A busyReading sets each node's estimate beside what the medium counted in its range.
type busyReading struct {
	estimated, counted []float64
	unicast            float64 // the share of the stream's frames
}

func (r busyReading) String() string {
	return fmt.Sprintf("estimated %.2f, counted %.2f, %.0f %% unicast", r.estimated, r.counted, 100*r.unicast)
}

func (r busyReading) worstError() (worst float64) {
	for i := range r.counted {
		worst = max(worst, math.Abs(r.estimated[i]-r.counted[i]))
	}
	return worst
}

// readBusy counts for about as long as a node's estimate remembers.
func (m *mesh) readBusy(tb testing.TB, air *medium) (r busyReading) {
	tb.Helper()
	air.take()
	start := time.Now()
	time.Sleep(3 * time.Second)
	sent, elapsed := air.take(), time.Since(start)
	for _, n := range m.nodes {
		var airtime time.Duration
		for _, x := range sent {
			if x.from.links&n.links != 0 {
				airtime += x.airtime()
			}
		}
		r.counted = append(r.counted, airtime.Seconds()/elapsed.Seconds())
		r.estimated = append(r.estimated, n.channel(tb).Busy)
	}
	var frames, unicasts float64
	for _, x := range sent {
		if x.bytes > videoSize {
			frames++
		}
		if x.bytes > videoSize && x.unicast {
			unicasts++
		}
	}
	r.unicast = unicasts / max(frames, 1)
	return r
}

// The rate is low enough for an emulated processor. The tolerance is narrow to match, so that
// an estimate fails if it is zero, or takes unicast for broadcast. BenchmarkBusyShare goes higher.
func TestBusyShareIsEstimatedWithoutASurvey(t *testing.T) {
	const mbps, tolerance = 0.3, 0.05
	line := newMesh(t, benchMode, lab.Line(3))
	air := line.startMedium(t, conditions{tries: retryLimit})
	for name, c := range map[string]struct {
		config string
		holds  func(busyReading) bool
	}{
		"unicast":   {"", func(r busyReading) bool { return r.unicast > 0.9 }},
		"broadcast": {broadcastOnly, func(r busyReading) bool { return r.unicast == 0 && r.counted[1] > tolerance }},
	} {
		t.Run(name, func(t *testing.T) {
			line.startDaemons(t, "adaptive", c.config)
			line.streamAcross(t, mbps)
			labtest.Eventually(t, "each node's estimate is near the count", func() bool {
				reading := line.readBusy(t, air)
				t.Log(reading)
				return c.holds(reading) && reading.worstError() <= tolerance
			})
			if got := line.node(2).channel(t); got.Wired || got.BusyFrom != linkmon.Estimated {
				t.Errorf("the channel is %+v, want an estimate for Wi-Fi", got)
			}
		})
	}
}

// BenchmarkBusyShare gives the worst error of any node on a line of four.
func BenchmarkBusyShare(b *testing.B) {
	slowest := mode{ibss.name, ibss.interfaceType, ibss.join + " beacon-interval 1000"}
	for _, c := range []struct {
		name   string
		mode   mode
		config string
		mbps   float64
		air    conditions
	}{
		{"unicast-0.4", benchMode, "", 0.4, conditions{}},
		{"unicast-2.8", benchMode, "", 2.8, conditions{}},
		{"unicast-2.8-lossy", benchMode, "", 2.8, conditions{loss: benchLoss}},
		{"broadcast-0.4", benchMode, broadcastOnly, 0.4, conditions{}},
		{"broadcast-1.4", benchMode, broadcastOnly, 1.4, conditions{}},
		// Broadcasts go at 1 Mb/s, which the router can learn only if they take their time.
		{"broadcast-0.15-slowest", slowest, broadcastOnly, 0.15, conditions{timed: true}},
	} {
		b.Run(c.name, func(b *testing.B) {
			line := newMesh(b, c.mode, lab.Line(4))
			c.air.tries = retryLimit
			air := line.startMedium(b, c.air)
			line.startDaemons(b, "adaptive", c.config)
			line.streamAcross(b, c.mbps)
			time.Sleep(2 * warmUp)
			if c.air.timed {
				time.Sleep(measurementTime)
			}
			var reading busyReading
			for b.Loop() {
				reading = line.readBusy(b, air)
			}
			b.Logf("%s, broadcasts at %.2f Mb/s", reading, line.broadcastRates(b))
			b.ReportMetric(reading.worstError(), "error")
		})
	}
}

// A veth reports 10 Gb/s, as an Ethernet port does whatever modem it leads to. This is no
// test, because on a real clock the emulator's own delays drown those of a few bytes.
func BenchmarkSlowLinkBehindAFastPort(b *testing.B) {
	for _, mbps := range []float64{0.15, 1, 2} {
		b.Run(fmt.Sprint(mbps), func(b *testing.B) {
			pair := newWiredPair(b)
			for _, n := range pair.nodes {
				n.run(b, fmt.Sprintf("tc qdisc replace dev %s root netem rate %.0fkbit", lab.RadioName, 1000*mbps))
			}
			pair.startDaemons(b, "adaptive", "")
			for b.Loop() {
				time.Sleep(measurementTime)
			}
			var worst float64
			for _, got := range pair.broadcastRates(b) {
				worst = max(worst, math.Abs(got/mbps-1))
			}
			b.ReportMetric(100*worst, "%error")
		})
	}
}
