package daemon

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/router/auth"
	"github.com/mcastd/mcastd/internal/router/status"
)

// loader reads the configuration, with the flags over it, and its keys.
type loader func() (*config.Config, []auth.Key, error)

// reloadRequest takes the outcome of a reload. It must not block.
type reloadRequest func(status.Reload, error)

// Reload is part of control.Backend.
func (d *daemon) Reload(ctx context.Context) (status.Reload, error) {
	var outcome status.Reload
	done := make(chan error, 1)
	select {
	case d.reloads <- func(r status.Reload, err error) { outcome = r; done <- err }:
	case <-ctx.Done():
		return status.Reload{}, ctx.Err()
	}
	select {
	case err := <-done:
		if err != nil {
			return status.Reload{}, control.Refused(err)
		}
		return outcome, nil
	case <-ctx.Done():
		return status.Reload{}, ctx.Err()
	}
}

// reload logs its outcome. Until the next one, the status says what it left undone.
func (d *daemon) reload() (status.Reload, error) {
	d.notify(systemd.SdNotifyReloading + "\n" + systemd.SdNotifyMonotonicUsec())
	defer d.notify(systemd.SdNotifyReady)

	var unapplied []string
	outcome, err := d.takeUpSettings()
	if err != nil {
		err = fmt.Errorf("the reload failed, so the settings and the keys stay as they were: %w", err)
		unapplied = []string{err.Error()}
		d.log.Error(unapplied[0])
	} else {
		d.log.Info("reloaded", zap.Strings("applied", outcome.Applied))
	}
	if len(outcome.NeedsRestart) > 0 {
		unapplied = []string{"restart mcastd to apply the change to " + strings.Join(outcome.NeedsRestart, ", ")}
		d.log.Warn(unapplied[0])
	}
	d.do(func(r *router, _ time.Duration) { r.unapplied = unapplied })
	return outcome, err
}

// takeUpSettings does whatever can fail before it changes anything.
func (d *daemon) takeUpSettings() (status.Reload, error) {
	running := d.supervisor.cfg
	read, keys, err := d.load()
	if err != nil {
		return status.Reload{}, err
	}
	next, err := running.Reloaded(read)
	if err != nil {
		return status.Reload{}, err
	}
	if err := d.access.set(next); err != nil {
		_ = d.access.set(running) // It was in force a moment ago.
		return status.Reload{}, err
	}

	outcome := status.Reload{Applied: running.Differences(next), NeedsRestart: next.Differences(read)}
	if len(outcome.Applied) > 0 {
		d.log.set(next.Log)
		d.supervisor.reconfigure(next)
	}
	var rekeyed bool
	d.do(func(r *router, _ time.Duration) {
		rekeyed = !slices.EqualFunc(r.keys, keys, func(a, b auth.Key) bool { return a() == b() })
		r.keys = keys
		r.node.SetKeys(keys)
	})
	if rekeyed && !slices.Contains(outcome.Applied, "key_file") {
		outcome.Applied = append(outcome.Applied, "key_file")
	}
	if rekeyed || len(keys) > 0 {
		d.announceKeys(next, keys)
	}
	return outcome, nil
}

func (d *daemon) announceKeys(cfg *config.Config, keys []auth.Key) {
	if len(keys) == 0 {
		d.log.Warn("the mesh is open: anyone in range can send into it. To prevent that, give every node a --key-file from mcastctl keygen")
		return
	}
	d.log.Info("frames are signed", zap.String("key_file", cfg.KeyFile), zap.Int("keys", len(keys)))
}
