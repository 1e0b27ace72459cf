package daemon

import (
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

func (m *machine) channel() status.Channel { return *m.status().Interfaces[0].Channel }

// alterAtOnce is alter with the clock stopped.
func (m *machine) alterAtOnce(change func()) {
	m.mu.Lock()
	change()
	m.mu.Unlock()
	synctest.Wait()
}

func (m *machine) lastDataFlags() wire.Flags {
	m.t.Helper()
	defer m.lock()()
	var frame wire.Data
	_, err := frame.Parse(m.radios["wlan0"].lastData)
	must(m.t, err)
	return frame.Flags
}

// startWiFiPair returns two neighbours that run adaptive. The first one's driver lists the second.
func startWiFiPair(t *testing.T, station linkmon.Reading) (a, b *machine) {
	t.Helper()
	a = newMachine(t, nil)
	b = newMachine(t, a)
	station.MAC = b.links["wlan0"].MAC
	a.stations[a.links["wlan0"].Index] = []linkmon.Reading{station}
	a.start("protocol = 'adaptive'\n" + oneRadio)
	b.start("protocol = 'adaptive'\n" + oneRadio)
	pass(convergeTime)
	return a, b
}

func TestOnlyWhatIsNotWiFiIsWired(t *testing.T) {
	isWiFi := func(m *machine) { m.stations[m.links["wlan0"].Index] = nil }
	for name, c := range map[string]struct {
		arrange func(*machine)
		wired   bool
	}{
		"a host with no Wi-Fi":  {func(*machine) {}, true},
		"another radio's Wi-Fi": {func(m *machine) { m.stations[m.links["wlan1"].Index] = nil }, true},
		"Wi-Fi":                 {isWiFi, false},
		"no list of stations":   {func(m *machine) { isWiFi(m); m.faults["list stations"] = true }, false},
		"nl80211 fails":         {func(m *machine) { isWiFi(m); m.faults["open nl80211"] = true }, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			m := newMachine(t, nil)
			m.speedMbps = 100
			c.arrange(m)
			m.start(oneRadio)
			expect(t, name+": wired", m.channel().Wired, c.wired)
			expect(t, name+": ethtool's speed is used", m.channel().BroadcastFrom == linkmon.Reported, c.wired)
			expect(t, name+": acknowledgements are read", look(m, func() bool { return m.radios["wlan0"].acks != nil }), !c.wired)
		})
	}
}

func TestAWiresSpeedIsFollowedOnTheSameSockets(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		m.start(oneRadio)
		m.takeSteps()
		for _, speed := range []float64{1000, 10} {
			m.alter(func() { m.speedMbps = speed })
			pass(recheckInterval)
			expect(t, "the rate", m.channel().BroadcastMbps, speed)
		}
		m.expectSockets("")

		m.alterLink("wlan0", func(l *netstate.Link) { l.Up = false })
		expect(t, "the channel of a radio that waits", m.status().Interfaces[0].Channel, nil)
	})
}

func TestAStationsRateCountsWithoutASignal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _ := startWiFiPair(t, linkmon.Reading{UnicastMbps: 7.2})
		neighbor := a.status().Neighbors[0]
		expect(t, "the unicast rate", neighbor.UnicastMbps, 7.2)
		expect(t, "the signal", neighbor.SignalDBm, nil)
	})
}

func TestAFullWireHasTheRateAtWhichItDrains(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _ := startPair(t, oneRadio)
		for range 1000 {
			a.alterAtOnce(func() {
				a.radios["wlan0"].queued = 50
				a.radios["wlan0"].sentBytes += 2500
				signalOnce(a.bell)
			})
			pass(10 * time.Millisecond)
		}
		if got := a.channel(); got.BroadcastMbps < 1.8 || got.BroadcastMbps > 2.2 {
			t.Errorf("a wire that drains at 2 Mb/s is %+v", got)
		}
	})
}

func TestAPacketWaitsUntilItsRadioHasRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, oneRadio)
		expectTraffic(t, a, b)
		written := func() int { return look(b, func() int { return b.tap.written }) }
		before := written()
		a.alter(func() { a.radios["wlan0"].full = true })
		expect(t, "a packet crossed a full radio", a.reaches(b), false)
		a.alter(func() {
			a.radios["wlan0"].full = false
			signalOnce(a.bell)
		})
		pass(time.Second)
		expect(t, "the packets that crossed once there was room", written()-before, 1)
	})
}

func TestUnacknowledgedUnicastsGiveWayToBroadcasts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startWiFiPair(t, linkmon.Reading{SignalDBm: -50, UnicastMbps: 54})
		// A short packet is cheaper to broadcast.
		header := inet.Header{Source: a.links["wlan0"].Prefixes[0].Addr(), Destination: groupA, Protocol: unix.IPPROTO_UDP, TTL: 8}
		long := header.Packet(make([]byte, 1000))
		unicastAfter := func(report []byte) bool {
			// No time may pass, since a hello from the neighbour would make up for the failures.
			a.alterAtOnce(func() {
				for range 10 {
					a.radios["wlan0"].acks.push(message{mac: b.links["wlan0"].MAC, data: report})
				}
			})
			a.alterAtOnce(func() { a.tap.in.push(message{data: long}) })
			return a.lastDataFlags().Has(wire.FlagUnicast)
		}
		for range 10 {
			a.reaches(b)
			a.alterAtOnce(func() { a.tap.in.push(message{data: long}) }) // so that there is a tree
		}
		expect(t, "unicast after successes", unicastAfter([]byte{1}), true)
		expect(t, "unicast after failures", unicastAfter(nil), false)
	})
}
