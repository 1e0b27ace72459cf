package daemon

import (
	"cmp"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/pkg/linkmon/nl80211"
)

// pollInterval is how often signals, channels and queues are read.
const pollInterval = time.Second

// surveyPorts tells the node how loaded each radio is, if that is due. It needs no
// timer, since the node wakes the loop as often by itself.
func (r *router) surveyPorts(now time.Duration) {
	if now < r.nextSurvey {
		return
	}
	r.nextSurvey = now + pollInterval
	for index, p := range r.ports {
		if p != nil {
			p.survey.Queued = p.Backlog()
			r.node.Survey(index, p.survey)
		}
	}
}

// signalPoller reads one Wi-Fi radio's signals and its survey of the channel.
type signalPoller struct {
	quit, done chan struct{}
}

// pollSignals returns nil if the radio has no signal to read.
func pollSignals(g *gate, log *zap.Logger, polled *port, radio, ifindex int) *signalPoller {
	source, err := nl80211.Open()
	if err != nil {
		if !errors.Is(err, nl80211.ErrNotWireless) {
			log.Warn("cannot read signals, so links are judged by loss", zap.Error(err))
		}
		return nil
	}
	if _, err := source.Readings(ifindex); errors.Is(err, nl80211.ErrNotWireless) {
		_ = source.Close()
		return nil
	}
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
			readings, err := source.Readings(ifindex)
			survey, surveyErr := source.Survey(ifindex)
			g.do(func(r *router, now time.Duration) {
				r.node.Observe(now, radio, readings)
				polled.survey = survey
			})
			if err = cmp.Or(err, surveyErr); err != nil && !failing {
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
