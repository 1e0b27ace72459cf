package linkmon

import (
	"math"
	"time"
)

// trendSmoothing is the time constant of a signal's trend, in seconds.
const trendSmoothing = 0.5

// noiseSamples is about how many readings the noise is averaged over.
const noiseSamples = 8

// firstNoiseDB stands for the noise until it is known, since drivers round to whole decibels.
const firstNoiseDB = 1

// signal is a link's received power, and where it is heading.
type signal struct {
	known  bool
	dBm    float64
	noise  float64       // dB by which readings stray from the trend
	trend  float64       // dB a second
	lag    time.Duration // of dBm behind a steady change
	readAt time.Duration
}

func (s *signal) add(now time.Duration, dBm float64, smoothing time.Duration) {
	if !s.known {
		*s = signal{known: true, dBm: dBm, noise: firstNoiseDB, lag: smoothing, readAt: now}
		return
	}
	weight := 1.0
	if smoothing > 0 {
		weight = float64(now-s.readAt) / float64(now-s.readAt+smoothing)
	}
	change, elapsed := weight*(dBm-s.dBm), (now - s.readAt).Seconds()
	surprise := dBm - s.dBm - s.trend*(elapsed+s.lag.Seconds())
	s.noise += (math.Abs(surprise) - s.noise) / noiseSamples
	s.dBm += change
	s.trend += (change - s.trend*elapsed) / (elapsed + trendSmoothing)
	s.readAt, s.lag = now, smoothing
}

// ahead is what the signal will be if its trend goes on for a time.
func (s *signal) ahead(d time.Duration) float64 {
	// So much of the trend may be chance.
	trend := math.Copysign(max(0, math.Abs(s.trend)-s.noise), s.trend)
	return s.dBm + trend*(s.lag+d).Seconds()
}

func (l *Link) hasSignal() bool { return l.signal.known && !l.channel.SharesSignal() }

// Signal is the smoothed received power in dBm, if the radio reports one for each neighbour.
func (l *Link) Signal() (dBm float64, known bool) { return l.signal.dBm, l.hasSignal() }

// ShownSignal is Signal even where the radio gives one for all neighbours.
func (l *Link) ShownSignal() (dBm float64, known bool) { return l.signal.dBm, l.signal.known }

// Margin is how far above the sensitivity the signal will be, in dB, if its trend
// goes on for a time.
func (l *Link) Margin(ahead time.Duration) (dB float64, known bool) {
	sensitivity := l.config.SensitivityDBm
	// Most radios do better than the standard asks. A link that is heard below the
	// sensitivity shows so, and can only be said to fail if it falls further.
	if l.signal.dBm < sensitivity {
		sensitivity = l.signal.dBm - headroomDB
	}
	return l.signal.ahead(ahead) - sensitivity, l.hasSignal()
}

// Stable reports whether the link is well inside the radio's range, judged by
// its signal, or by its loss where there is no signal.
func (l *Link) Stable() bool { return !l.unstable }

func (l *Link) addSignal(now time.Duration, dBm, stableDBm float64) {
	hysteresis := l.config.HysteresisDB
	if !l.signal.known {
		hysteresis = 0
	}
	l.signal.add(now, dBm, l.config.SignalSmoothing)
	switch {
	case !l.hasSignal():
		l.judgeByLoss()
	case l.unstable:
		l.unstable = l.signal.dBm < stableDBm+hysteresis
	default:
		l.unstable = l.signal.dBm < stableDBm-hysteresis
	}
}

func (l *Link) judgeByLoss() {
	if l.hasSignal() {
		return
	}
	limit := l.config.StableLoss
	if l.unstable {
		limit /= 2
	}
	l.unstable = l.Loss() > limit
}
