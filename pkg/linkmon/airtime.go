package linkmon

import "time"

const (
	macBytes, ackBytes = 36, 14
	// ethernetBytes is what a frame takes besides its payload, with the preamble and the gap.
	ethernetBytes = 38
	// accessTime is OFDM's DIFS and mean backoff, which every frame waits out.
	accessTime = 100 * time.Microsecond
	// headroomDB is what rate control leaves for fading.
	headroomDB = 3
	// basicMbps is OFDM's slowest rate, at which acknowledgements go.
	basicMbps = 6
)

// ofdmRates gives the margin above the sensitivity that each rate of 802.11a/g needs.
var ofdmRates = [...]struct{ marginDB, mbps float64 }{{17, 54}, {16, 48}, {12, 36}, {8, 24}, {5, 18}, {3, 12}, {1, 9}}

// ofdmRate is the fastest rate, up to a radio's top one, that a margin allows.
func ofdmRate(marginDB, topMbps float64) float64 {
	for i, rate := range ofdmRates {
		switch {
		case marginDB-headroomDB < rate.marginDB:
		case i == 0:
			return topMbps
		default:
			return min(rate.mbps, topMbps)
		}
	}
	return min(basicMbps, topMbps)
}

func timeFor(bytes int, mbps float64) time.Duration {
	return time.Duration(float64(8*bytes) * 1000 / mbps)
}

// Airtime is about how long 802.11 takes to send a payload at a bit rate.
func Airtime(bytes int, mbps float64) time.Duration {
	preamble := 20 * time.Microsecond
	if mbps < 6 || mbps == 11 {
		preamble = 192 * time.Microsecond // The rates of 802.11b.
	}
	return preamble + timeFor(bytes+macBytes, mbps)
}

// onAir is how long a frame is on the channel, with its acknowledgement if it has one.
func (c *Channel) onAir(bytes int, mbps float64, acknowledged bool) time.Duration {
	switch {
	case c.radio.Wired:
		return timeFor(bytes+ethernetBytes, mbps)
	case acknowledged:
		return Airtime(bytes, mbps) + Airtime(ackBytes-macBytes, min(mbps, basicMbps))
	}
	return Airtime(bytes, mbps)
}

func (c *Channel) access() time.Duration {
	if c.radio.Wired {
		return 0
	}
	return accessTime
}

// BroadcastTime is how long a broadcast holds the channel.
func (c *Channel) BroadcastTime(bytes int) time.Duration {
	return c.access() + c.onAir(bytes, c.BroadcastMbps, false)
}

// CautiousBroadcastTime is BroadcastTime, except during the first measurement of the
// rate. It is then the longest that the round trips so far allow.
func (c *Channel) CautiousBroadcastTime(bytes int) time.Duration {
	if m := &c.meter; m.measuring && m.leastMbps > 0 && c.broadcastSource == Assumed {
		return c.access() + c.onAir(bytes, min(m.leastMbps, c.BroadcastMbps), false)
	}
	return c.BroadcastTime(bytes)
}

// UnicastTime is how long a unicast and its acknowledgement hold the channel, at
// the rate that a link's margin allows. Link.UnicastTime also knows what the driver reports.
func (c *Channel) UnicastTime(bytes int, marginDB float64) time.Duration {
	return c.access() + c.onAir(bytes, ofdmRate(marginDB, c.UnicastMbps), true)
}

// UnicastTime is how long a unicast to this neighbour holds the channel. It reports false
// where a unicast is not known to do better than a broadcast: on a wire, at a rate that
// is only assumed, and while the neighbour acknowledges none.
func (l *Link) UnicastTime(bytes int) (time.Duration, bool) {
	c, rate := l.channel, l.UnicastRate()
	worthwhile := !c.radio.Wired && rate.Source != Assumed && !l.failing()
	return c.access() + c.onAir(bytes, rate.Mbps, true), worthwhile
}
