package linkmon

import (
	"math"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Control packets are rare, so a long run of them would be old news.
const controlSamples, dataSamples = 16, 64

// trendSmoothing is the time constant of a signal's trend, in seconds.
const trendSmoothing = 0.5

// noiseSamples is about how many readings the noise is averaged over.
const noiseSamples = 8

// Link is one of a neighbour's radios as heard on one of ours. Only the Monitor
// changes it.
type Link struct {
	Node  wire.NodeID
	Radio int
	MAC   wire.MAC
	// Address is the neighbour's on this link, once a control packet has shown it.
	Address   netip.Addr
	Protocol  wire.ProtocolID
	LastHeard time.Duration
	// Boot changes when the neighbour restarts. It is zero until a control packet has come.
	Boot uint32
	// Hears lists the nodes in the neighbour's latest hello.
	Hears []wire.NodeID
	// Symmetric says that this node is among them.
	Symmetric bool
	// OneWay says that it is not, although the neighbour has had time to hear this node.
	OneWay bool

	since         time.Duration // when the present spell of contact began
	control, data arrivals
	lastData      time.Duration

	signal      float64
	noise       float64 // dB by which readings stray from the trend
	trend       float64 // dB a second
	sensitivity float64
	lag         time.Duration // of signal behind a steady change
	signalAt    time.Duration
	hasSignal   bool
	unstable    bool
}

// Signal is the smoothed received power in dBm, if the radio reports one.
func (l *Link) Signal() (dBm float64, known bool) { return l.signal, l.hasSignal }

// Margin is how far above the sensitivity the signal will be, in dB, if its trend
// goes on for a time.
func (l *Link) Margin(ahead time.Duration) (dB float64, known bool) {
	// So much of the trend may be chance.
	trend := math.Copysign(max(0, math.Abs(l.trend)-l.noise), l.trend)
	return l.signal + trend*(l.lag+ahead).Seconds() - l.sensitivity, l.hasSignal
}

// Loss is the share of the neighbour's recent broadcasts that did not arrive.
func (l *Link) Loss() float64 {
	lostControl, sentControl := l.control.count(controlSamples)
	lostData, sentData := l.data.count(dataSamples)
	if sentControl+sentData == 0 {
		return 0
	}
	return float64(lostControl+lostData) / float64(sentControl+sentData)
}

// Stable reports whether the link is well inside the radio's range, judged by
// its signal, or by its loss where there is no signal.
func (l *Link) Stable() bool { return !l.unstable }

func (l *Link) judgeByLoss(limit float64) {
	if l.hasSignal {
		return
	}
	if l.unstable {
		limit /= 2
	}
	l.unstable = l.Loss() > limit
}

func (l *Link) addSignal(now time.Duration, dBm float64, c *Config, threshold float64) {
	if !l.hasSignal {
		l.signal, l.signalAt, l.hasSignal, l.unstable = dBm, now, true, dBm < threshold
		l.trend, l.noise, l.sensitivity, l.lag = 0, 0, c.SensitivityDBm, c.SignalSmoothing
		return
	}
	weight := 1.0
	if c.SignalSmoothing > 0 {
		weight = float64(now-l.signalAt) / float64(now-l.signalAt+c.SignalSmoothing)
	}
	change, elapsed := weight*(dBm-l.signal), (now - l.signalAt).Seconds()
	surprise := dBm - l.signal - l.trend*(elapsed+l.lag.Seconds())
	l.noise += (math.Abs(surprise) - l.noise) / noiseSamples
	l.signal += change
	l.trend += (change - l.trend*elapsed) / (elapsed + trendSmoothing)
	l.signalAt = now
	if l.unstable {
		l.unstable = l.signal < threshold+c.HysteresisDB
	} else {
		l.unstable = l.signal < threshold-c.HysteresisDB
	}
}
