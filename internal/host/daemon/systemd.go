package daemon

import (
	"context"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"go.uber.org/zap"
)

// serviceManager is systemd, which need not be there.
type serviceManager interface {
	Notify(state string) error
	// WatchdogTimeout is zero if no watchdog is set.
	WatchdogTimeout() (time.Duration, error)
}

func (d *daemon) notify(state string) {
	if err := d.service.Notify(state); err != nil {
		d.log.Warn("cannot notify systemd", zap.Error(err))
	}
}

// feedWatchdog reports to systemd, if that asks for it, for as long as the loop turns.
func (d *daemon) feedWatchdog(ctx context.Context) {
	timeout, err := d.service.WatchdogTimeout()
	if err != nil {
		d.log.Warn("cannot serve systemd's watchdog", zap.Error(err))
	}
	for timeout > 0 && d.loop.Do(ctx, func(time.Duration) {}) == nil {
		d.notify(systemd.SdNotifyWatchdog)
		select {
		case <-ctx.Done():
			return
		case <-time.After(timeout / 4):
		}
	}
}
