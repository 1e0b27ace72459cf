package medium

import (
	"cmp"
	"math"
	"slices"
	"time"
)

const (
	us       = time.Microsecond
	ackBytes = 14
	// maxTries is 802.11's short retry limit.
	maxTries  = 7
	maxWindow = 1023
	// linkLayerDelay is between a router and its radio, each way.
	linkLayerDelay = 25 * us
)

// rate is a modulation.
type rate struct {
	mbps float64
	// marginDB is the signal that it needs, above the sensitivity.
	marginDB float64
}

// phy is the timing and the rates of one kind of radio.
type phy struct {
	slot, sifs, preamble time.Duration
	// senseDelay is how long a frame is on the air before others notice. Two
	// that start within it collide.
	senseDelay time.Duration
	// symbol and extraBits pad an OFDM frame.
	symbol    time.Duration
	extraBits int
	// window is the number of backoff slots to draw from, before any retry.
	window   int
	macBytes int
	// broadcastMbps are the rates on offer, the default first.
	broadcastMbps []float64
	rates         []rate // slowest first
	propagation   string
	frequencyHz   float64
	// sensitivityDBm is the signal that the slowest rate needs.
	sensitivityDBm float64
	// ndpAck makes an acknowledgement a null data packet: a preamble alone.
	ndpAck bool
	// survey says that the usual driver reports busy time.
	survey bool
}

var presets = map[string]phy{
	// ns-2's defaults, in which one threshold serves every rate.
	"dsss": {
		slot: 20 * us, sifs: 10 * us, preamble: 192 * us, senseDelay: 1 * us, symbol: 1, window: 31, macBytes: 34,
		broadcastMbps: []float64{2, 1, 5.5, 11}, rates: []rate{{1, 0}, {2, 0}, {5.5, 0}, {11, 0}},
		propagation: "two-ray", frequencyHz: 914e6, sensitivityDBm: -82, survey: true,
	},
	// The margins follow the standard's minimum sensitivities, from -82 to -65 dBm.
	"ofdm": {
		slot: 9 * us, sifs: 16 * us, preamble: 20 * us, senseDelay: 4 * us, symbol: 4 * us, extraBits: 22, window: 16, macBytes: 36,
		broadcastMbps: []float64{6, 9, 12, 18, 24, 36, 48, 54},
		rates:         []rate{{6, 0}, {9, 1}, {12, 3}, {18, 5}, {24, 8}, {36, 12}, {48, 16}, {54, 17}},
		propagation:   "log-distance", frequencyHz: 2412e6, sensitivityDBm: -82, survey: true,
	},
	// One stream on 1 MHz: MCS 10, and then MCS 0 to 7, where common chips stop. The
	// margins follow the standard's minimum sensitivities, from -98 to -77 dBm.
	"halow": {
		slot: 52 * us, sifs: 160 * us, preamble: 560 * us, senseDelay: 40 * us, symbol: 40 * us, extraBits: 14, window: 16, macBytes: 36,
		broadcastMbps: []float64{0.15, 0.3, 0.6, 0.9, 1.2, 1.8, 2.4, 2.7, 3},
		rates:         []rate{{0.15, 0}, {0.3, 3}, {0.6, 6}, {0.9, 8}, {1.2, 11}, {1.8, 15}, {2.4, 19}, {2.7, 20}, {3, 21}},
		propagation:   "log-distance", frequencyHz: 915e6, sensitivityDBm: -98, ndpAck: true,
	},
}

func (p *phy) difs() time.Duration { return p.sifs + 2*p.slot }

// eifs follows a frame that was not understood, and leaves room for its acknowledgement.
func (p *phy) eifs() time.Duration { return p.sifs + p.ackTime() + p.difs() }

// ackTime is at the slowest rate, which every link that carried the frame also carries.
func (p *phy) ackTime() time.Duration {
	if p.ndpAck {
		return p.preamble
	}
	return p.airtime(ackBytes, p.rates[0])
}

func (p *phy) airtime(bytes int, r rate) time.Duration {
	// A rate such as 0.15 is inexact in binary, which must not cost a full frame another symbol.
	const slack = 1e-9
	nanoseconds := float64(8*bytes+p.extraBits) * 1000 / r.mbps
	return p.preamble + time.Duration(math.Ceil(nanoseconds/float64(p.symbol)-slack))*p.symbol
}

// ratesFor returns the broadcast rate, and those that unicast chooses from.
func (p *phy) ratesFor(c *Config) (broadcast rate, unicast []rate) {
	mbps := cmp.Or(c.BroadcastMbps, p.broadcastMbps[0])
	at := slices.IndexFunc(p.rates, func(r rate) bool { return r.mbps == mbps })
	if c.Preset == "dsss" {
		return p.rates[at], p.rates[max(at, 1):][:1]
	}
	return p.rates[at], p.rates
}

func fromDB(dB float64) float64  { return math.Pow(10, dB/10) }
func toDB(ratio float64) float64 { return 10 * math.Log10(ratio) }
