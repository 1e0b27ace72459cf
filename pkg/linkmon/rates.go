package linkmon

import "cmp"

// Source says where a figure comes from.
type Source string

// The sources, from the least trusted to the most.
const (
	// Assumed is a usual value that stands in until something is known.
	Assumed Source = "assumed"
	// Estimated is worked out from what the link is seen to carry.
	Estimated Source = "estimated"
	// Reported is the driver's word.
	Reported Source = "reported"
	// Configured is the operator's.
	Configured Source = "configured"
)

// Rate is a bit rate, and how it is known.
type Rate struct {
	Mbps   float64
	Source Source
}

const (
	// The rates of 802.11a/g are assumed of a radio that has yet to be measured.
	assumedBroadcastMbps = 6
	assumedUnicastMbps   = 54
	// slowestWiFiMbps is 802.11b's. A slower radio is of another kind, such as HaLow.
	slowestWiFiMbps = 0.8
)

// chooseRates puts into force the best that is known of a channel's rates.
func (c *Channel) chooseRates(config *Config) {
	reported, estimated := c.radio.BroadcastMbps, cmp.Or(c.drained.mbps, c.meter.mbps)
	var rate Rate
	switch {
	case config.BroadcastMbps > 0:
		rate = Rate{config.BroadcastMbps, Configured}
	// An Ethernet port may lead to a radio or a shaper that is far slower than the port.
	case estimated > 0 && (reported == 0 || estimated < reported/2):
		rate = Rate{estimated, Estimated}
	case reported > 0:
		rate = Rate{reported, Reported}
	default:
		rate = Rate{assumedBroadcastMbps, Assumed}
	}
	c.BroadcastMbps, c.broadcastSource = rate.Mbps, rate.Source
	c.UnicastMbps = cmp.Or(config.UnicastMbps, c.radio.UnicastMbps, assumedUnicastMbps)
	c.unicastConfigured = config.UnicastMbps > 0
}

// BroadcastRate is the one in force.
func (c *Channel) BroadcastRate() Rate { return Rate{c.BroadcastMbps, c.broadcastSource} }

// BroadcastRate is that of the radio on which the link is heard.
func (l *Link) BroadcastRate() Rate { return l.channel.BroadcastRate() }

// UnicastRate is the bit rate of a frame for this neighbour alone.
func (l *Link) UnicastRate() Rate {
	c := l.channel
	if c.unicastConfigured {
		return Rate{l.allowedBySignal(c.UnicastMbps), Configured}
	}
	if c.radio.Wired {
		return c.BroadcastRate()
	}
	var predicted float64
	if l.signal.known && c.BroadcastMbps >= slowestWiFiMbps {
		predicted = l.allowedBySignal(c.UnicastMbps)
	}
	// Rate control starts low, and climbs only on a link that carries unicast.
	if reported := l.station.mbps; reported > 0 && (l.station.trained() || reported >= predicted) {
		return Rate{reported, Reported}
	}
	if predicted > 0 {
		return Rate{predicted, Estimated}
	}
	return Rate{c.BroadcastMbps, Assumed}
}

// allowedBySignal lowers a radio's top rate on a weak link.
func (l *Link) allowedBySignal(topMbps float64) float64 {
	if !l.signal.known {
		return topMbps
	}
	return ofdmRate(l.signal.ahead(0)-l.config.SensitivityDBm, topMbps)
}
