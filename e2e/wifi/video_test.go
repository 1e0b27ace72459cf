//go:build wifi

package wifi_test

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/lab/traffic"
)

// A hundred datagrams a second make about 1 Mb/s.
const playedPackets, playedPace = 2000, 10 * time.Millisecond

// BenchmarkVideo sends a video's datagrams along the lossy line, and reports what a player would see.
func BenchmarkVideo(b *testing.B) {
	for _, c := range []struct {
		name  string
		tries int
	}{
		{"far", retryLimit},
		{"far-unretried", 1},
	} {
		for _, program := range contenders {
			b.Run(c.name+"/"+program.name, func(b *testing.B) {
				line := newMesh(b, benchMode, lab.Line(benchNodes))
				for _, n := range line.nodes {
					// Router solicitations and the like are no part of the traffic.
					must(b, n.Sysctl("net/ipv6/conf/all/disable_ipv6", "1"))
				}
				air := line.startMedium(b, conditions{loss: benchLoss, tries: c.tries})
				program.start(b, line)
				measureVideo(b, line, air)
			})
		}
	}
}

func measureVideo(b *testing.B, line *mesh, air *medium) {
	b.Helper()
	receiver := join(b, line.node(benchNodes))
	sender := newSender(b, line.node(1))
	stop := sender.Background(b.Context(), videoSize, playedPace)
	labtest.Eventually(b, "the stream arrives", func() bool { return receiver.Tally(sender.Since(0)).Delivered > 0 })
	time.Sleep(warmUp)
	stop()

	air.take()
	var seen traffic.Playback
	for b.Loop() {
		sent := sender.Play(b.Context(), playedPackets, videoSize, playedPace)
		time.Sleep(coolDown)
		seen = traffic.Merge(seen, receiver.Playback(sent))
	}
	b.ReportMetric(100*seen.Ratio(), "%delivered")
	b.ReportMetric(100*seen.Within(100*time.Millisecond), "%within-100ms")
	b.ReportMetric(100*seen.OutOfOrderRatio(), "%out-of-order")
	b.ReportMetric(1e3*seen.DelaySeconds(0.5), "median-ms")
	b.ReportMetric(1e3*seen.DelaySeconds(0.99), "p99-ms")
	b.ReportMetric(float64(seen.Duplicates), "duplicates")
	reportAir(b, air.take(), seen.Sent)
}
