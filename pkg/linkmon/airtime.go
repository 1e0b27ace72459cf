package linkmon

import "time"

const (
	macBytes, ackBytes = 36, 14
	// accessTime is OFDM's DIFS and mean backoff, which every frame waits out.
	accessTime = 100 * time.Microsecond
	// headroomDB is what rate control leaves for fading.
	headroomDB = 3
)

// ofdmRates gives the margin above the sensitivity that each rate of 802.11a/g needs.
var ofdmRates = [...]struct{ marginDB, mbps float64 }{{17, 54}, {16, 48}, {12, 36}, {8, 24}, {5, 18}, {3, 12}, {1, 9}}

// Airtime is about how long 802.11 takes to send a payload at a bit rate.
func Airtime(bytes int, mbps float64) time.Duration {
	preamble := 20 * time.Microsecond
	if mbps < 6 || mbps == 11 {
		preamble = 192 * time.Microsecond // The rates of 802.11b.
	}
	return preamble + time.Duration(float64(8*(bytes+macBytes))*1000/mbps)
}

// BroadcastTime is how long a broadcast holds the channel.
func (c *Channel) BroadcastTime(bytes int) time.Duration {
	return accessTime + Airtime(bytes, c.BroadcastMbps)
}

// UnicastTime is how long a unicast and its acknowledgement hold the channel, at
// the rate that a link's margin allows.
func (c *Channel) UnicastTime(bytes int, marginDB float64) time.Duration {
	mbps := min(6, c.UnicastMbps)
	ack := Airtime(ackBytes-macBytes, mbps)
	for _, rate := range ofdmRates {
		if marginDB-headroomDB >= rate.marginDB {
			mbps = min(rate.mbps, c.UnicastMbps)
			break
		}
	}
	return accessTime + Airtime(bytes, mbps) + ack
}
