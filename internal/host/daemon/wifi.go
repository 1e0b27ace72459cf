package daemon

import (
	"cmp"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/linkmon/nl80211"
)

// pollInterval is how often signals, channels and queues are read.
const pollInterval = time.Second

// wifiSource is an [nl80211.Source]. Its methods may block.
type wifiSource interface {
	// Stations returns nl80211.ErrNotWireless for an interface that has none to read.
	Stations(ifindex int) ([]linkmon.Reading, error)
	Survey(ifindex int) (linkmon.Survey, error)
	Close() error
}

// surveyPorts tells the node how loaded each radio is, if that is due. It needs no
// timer, since the node wakes the loop as often by itself.
func (r *router) surveyPorts(now time.Duration) {
	if now < r.nextSurvey {
		return
	}
	r.nextSurvey = now + pollInterval
	for index, p := range r.ports {
		if p != nil {
			p.survey.Queued, p.survey.SentBytes = p.StandingQueue(), p.SentBytes()
			r.node.Survey(index, p.survey)
		}
	}
}

// signalPoller reads one Wi-Fi radio's signals and its survey of the channel.
type signalPoller struct {
	quit, done chan struct{}
}

// openStations finds out whether the radio is Wi-Fi, and takes it for that when in doubt.
// The source is nil if there are no stations to read.
func (s *radioSlot) openStations() (source wifiSource, wired bool) {
	source, err := s.host.OpenWiFi()
	if errors.Is(err, nl80211.ErrNotWireless) {
		return nil, true
	}
	if err != nil {
		s.log.Warn("cannot read signals, so links are judged by loss", zap.Error(err))
		return nil, false
	}
	if _, err := source.Stations(s.link.Index); errors.Is(err, nl80211.ErrNotWireless) {
		_ = source.Close()
		return nil, !errors.Is(err, nl80211.ErrNoStationList)
	}
	return source, false
}

// pollSignals takes the source over, and returns nil if there is none.
func (s *radioSlot) pollSignals(source wifiSource) *signalPoller {
	if source == nil {
		return nil
	}
	// The slot changes with each survey, so the goroutine takes copies.
	g, log, polled, radio, ifindex := s.gate, s.log, s.port, s.index, s.link.Index
	p := &signalPoller{quit: make(chan struct{}), done: make(chan struct{})}
	go func() {
		defer close(p.done)
		defer source.Close()
		tick := time.NewTicker(pollInterval)
		defer tick.Stop()
		for failing := false; ; {
			select {
			case <-p.quit:
				return
			case <-tick.C:
			}
			readings, err := source.Stations(ifindex)
			survey, surveyErr := source.Survey(ifindex)
			g.do(func(r *router, now time.Duration) {
				r.node.Observe(now, radio, readings)
				polled.survey = survey
			})
			err = cmp.Or(err, surveyErr)
			if err != nil && !failing {
				log.Warn("cannot read the radio's measurements", zap.Error(err))
			}
			failing = err != nil
		}
	}()
	return p
}

func (p *signalPoller) stop() {
	close(p.quit)
	<-p.done
}
