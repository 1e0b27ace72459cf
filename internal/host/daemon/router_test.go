package daemon

import (
	"math"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcastd/mcastd/pkg/linkmon"
)

// expectLANTraffic sends a packet each way between a host on a's LAN and an application on b.
func expectLANTraffic(t *testing.T, a, b *machine) {
	t.Helper()
	counts := func() [2]int { return [2]int{b.tap.written, a.lans["eth0"].written} }
	before := look(a, counts)
	a.alter(func() {
		a.sendFromLAN("eth0", a.datagram(groupA))
		b.tap.in.push(message{data: b.datagram(mDNS)})
	})
	pass(time.Second)
	expect(t, "packets from and to the LAN", look(a, counts), [2]int{before[0] + 1, before[1] + 1})
}

func TestPacketsPassBothWays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, radioAndLAN)
		expectTraffic(t, a, b)
		expectLANTraffic(t, a, b)
	})
}

func TestDeliveryFollowsTheApplicationsJoins(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, oneRadio)
		b.join()
		pass(convergeTime)
		expect(t, "a packet arrived after the leave", a.reaches(b), false)
		b.join(groupA)
		pass(2 * time.Second)
		expect(t, "a packet arrived after the join", a.reaches(b), true)
	})
}

func TestAFrameThatWaitsToBeReadIsNotAskedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startWiFiPair(t, linkmon.Reading{})
		expectTraffic(t, a, b)
		unread, packet := b.radios["wlan0"].data, a.datagram(groupA)
		a.alter(func() {
			unread.stalledAt = time.Now()
			a.tap.in.push(message{data: packet})
		})
		pass(1500 * time.Millisecond) // A hello offers the packet meanwhile.
		expect(t, "frames that wait", look(b, func() int { return len(unread.queue) }), 1)
	})
}

// Hellos and polls allocate now and then, so the test takes the best of several short rounds.
// An allocation for each packet, or each turn of the loop, would show in all of them.
func TestThePacketPathAllocatesNothing(t *testing.T) {
	const rounds, packets = 40, 50
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, radioAndLAN)
		queries := look(b, func() int { return b.tap.written }) // for the source filters, at the start
		fewest := uint64(math.MaxUint64)
		for range rounds {
			var outward, inward [packets][]byte
			for i := range packets {
				outward[i], inward[i] = a.datagram(groupA), b.datagram(mDNS)
			}
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			for i := range packets {
				a.mu.Lock()
				a.sendFromLAN("eth0", outward[i])
				b.tap.in.push(message{data: inward[i]})
				// The node drops an empty packet, but the control socket has had its turn.
				a.radios["wlan0"].control.push(message{})
				a.mu.Unlock()
				pass(2 * time.Millisecond)
			}
			runtime.ReadMemStats(&after)
			fewest = min(fewest, after.Mallocs-before.Mallocs)
		}
		pass(time.Second)
		expect(t, "allocations in the best round", fewest, 0)
		expect(t, "packets from and to the LAN", look(a, func() [2]int { return [2]int{b.tap.written - queries, a.lans["eth0"].written} }),
			[2]int{rounds * packets, rounds * packets})
	})
}
