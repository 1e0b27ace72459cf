//go:build wifi

package wifi_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/lab/traffic"
)

const (
	benchNodes = 5
	benchLoss  = 0.2

	benchPackets, benchSize, benchPace = 500, 1000, 50 * time.Millisecond
	// The stream runs this long after it has reached every receiver, uncounted.
	warmUp = 10 * time.Second
	// Late packets, and the frames that bring them, count for this long after it.
	coolDown = 3 * time.Second
)

// benchMode broadcasts at the rate that mcastd assumes, in place of 1 Mb/s.
// Fewer beacons spare the emulated processor.
var benchMode = mode{ibss.name, ibss.interfaceType, ibss.join + " beacon-interval 1000 mcast-rate 6"}

// A contender is a program that carries multicast, with its settings.
type contender struct {
	name  string
	start func(testing.TB, *mesh)
}

var contenders = []contender{
	{"adaptive", mcastd("adaptive", "")},
	{"adaptive-broadcast", mcastd("adaptive", "[adaptive]\nunicast = false\n")},
	{"flood", mcastd("flood", "")},
	// By default batman-adv sends each receiver a unicast copy. Its flooding sends
	// each frame three times, which does better where nothing is retried.
	{"batman-adv", batman("multicast_forceflood 0")},
	{"batman-adv-flood", batman("multicast_forceflood 1")},
}

func mcastd(protocol, config string) func(testing.TB, *mesh) {
	return func(tb testing.TB, m *mesh) {
		tb.Helper()
		m.startDaemons(tb, protocol, config)
	}
}

func batman(setting string) func(testing.TB, *mesh) {
	return func(tb testing.TB, m *mesh) {
		tb.Helper()
		m.startBatman(tb, setting)
	}
}

// BenchmarkLossyLine streams from one end of a line whose every link loses frames.
func BenchmarkLossyLine(b *testing.B) {
	for _, c := range []struct {
		name      string
		tries     int
		receivers []int
	}{
		{"far", retryLimit, []int{5}},
		{"all", retryLimit, []int{2, 3, 4, 5}},
		{"far-unretried", 1, []int{5}},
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
				measureStream(b, line, air, c.receivers)
			})
		}
	}
}

// startBatman puts every radio under batman-adv, and routes multicast through it.
func (m *mesh) startBatman(tb testing.TB, setting string) {
	tb.Helper()
	for _, n := range m.nodes {
		address := netip.AddrFrom4([4]byte{10, 78, 0, byte(n.Number)})
		for _, command := range []string{
			"ip link add bat0 type batadv",
			"ip link set " + lab.RadioName + " master bat0",
			// There is no bridge, and looking for loops holds traffic back.
			"batctl meshif bat0 bridge_loop_avoidance 0",
			"batctl meshif bat0 " + setting,
			fmt.Sprintf("ip address add %s/24 dev bat0", address),
			"ip link set bat0 up",
			"ip route add 224.0.0.0/4 dev bat0",
		} {
			n.run(tb, command)
		}
		tb.Cleanup(func() { n.run(tb, "ip link delete bat0") })
	}
}

func measureStream(b *testing.B, line *mesh, air *medium, members []int) {
	b.Helper()
	var receivers []*traffic.Receiver
	for _, number := range members {
		receivers = append(receivers, join(b, line.node(number)))
	}
	sender := newSender(b, line.node(1))
	stop := sender.Background(b.Context(), benchSize, benchPace)
	for _, receiver := range receivers {
		labtest.Eventually(b, "the stream arrives", func() bool { return receiver.Tally(sender.Since(0)).Delivered > 0 })
	}
	time.Sleep(warmUp)
	stop()

	air.take()
	var total traffic.Tally
	packets := 0
	for b.Loop() {
		sent := sender.Stream(b.Context(), benchPackets, benchSize, benchPace)
		time.Sleep(coolDown)
		packets += benchPackets
		for _, receiver := range receivers {
			total = total.Plus(receiver.Tally(sent))
		}
	}
	b.ReportMetric(100*float64(total.Delivered)/float64(total.Sent), "%delivered")
	b.ReportMetric(float64(total.Duplicates), "duplicates")
	reportAir(b, air.take(), packets)
}

func reportAir(b *testing.B, sent []transmission, packets int) {
	b.Helper()
	var control, unicast, bytes int
	var airtime time.Duration
	for _, x := range sent {
		if x.bytes < benchSize {
			control++
		}
		if x.unicast {
			unicast++
		}
		bytes += x.bytes
		airtime += x.airtime()
	}
	for unit, total := range map[string]int{
		"frames": len(sent), "control-frames": control, "unicast-frames": unicast,
		"air-bytes": bytes, "air-µs": int(airtime.Microseconds()),
	} {
		b.ReportMetric(float64(total)/float64(packets), unit+"/packet")
	}
}
