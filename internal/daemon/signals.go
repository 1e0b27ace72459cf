package daemon

import (
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/pkg/linkmon/nl80211"
)

const signalInterval = time.Second

// signalPoller feeds the node one Wi-Fi radio's signal readings.
type signalPoller struct {
	quit, done chan struct{}
}

// pollSignals returns nil if the radio has no signal to read.
func pollSignals(g *gate, log *zap.Logger, radio, ifindex int) *signalPoller {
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
		tick := time.NewTicker(signalInterval)
		defer tick.Stop()
		for failing := false; ; {
			select {
			case <-p.quit:
				return
			case <-tick.C:
			}
			readings, err := source.Readings(ifindex)
			if err == nil {
				g.do(func(r *router, now time.Duration) { r.node.Observe(now, radio, readings) })
			} else if !failing {
				log.Warn("cannot read signals", zap.Error(err))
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
