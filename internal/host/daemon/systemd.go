package daemon

import (
	"context"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"go.uber.org/zap"
)

func (d *daemon) notify(state string) {
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.log.Warn("cannot notify systemd", zap.Error(err))
	}
}

// feedWatchdog reports to systemd, if that asks for it, for as long as the loop turns.
func (d *daemon) feedWatchdog(ctx context.Context) {
	patience, err := systemd.SdWatchdogEnabled(false)
	if err != nil {
		d.log.Warn("cannot serve systemd's watchdog", zap.Error(err))
	}
	for patience > 0 && d.loop.Do(ctx, func(time.Duration) {}) == nil {
		d.notify(systemd.SdNotifyWatchdog)
		select {
		case <-ctx.Done():
			return
		case <-time.After(patience / 4):
		}
	}
}
