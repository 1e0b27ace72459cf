// Package daemon hosts a node on Linux.
//
// The event loop's goroutine owns the router: the node, and the descriptors that
// feed it. Whatever may block (netlink, files, nl80211, control clients) happens
// on other goroutines, which pass their results to the loop.
package daemon

import (
	"context"
	"errors"
	"net/netip"
	"os"
	"os/signal"
	"syscall"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/singleflight"

	"github.com/mcastd/mcastd/internal/base/version"
	"github.com/mcastd/mcastd/internal/host/eventloop"
	"github.com/mcastd/mcastd/internal/host/membership"
	"github.com/mcastd/mcastd/internal/host/netwatch"
	"github.com/mcastd/mcastd/internal/host/rpfilter"
	"github.com/mcastd/mcastd/internal/host/tap"
	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/router/auth"
	"github.com/mcastd/mcastd/internal/router/status"
)

// The stored files are named after the control socket.
const (
	joinsSuffix   = ".joins"
	filtersSuffix = ".rp_filter"
)

// run routes until ctx ends, and then withdraws its changes to the host, but for
// the device itself. A start that fails leaves the host as it was.
func run(ctx context.Context, cfg *config.Config, keys []auth.Key, load loader, log *logger) (err error) {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	if err := checkPrivileges(routingNeeds(cfg)...); err != nil {
		return err
	}
	server, err := control.Listen(cfg.Socket)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()
	access := &access{socket: server}
	defer access.closeMetrics()
	if err := access.set(cfg); err != nil {
		return err
	}
	watcher, err := netwatch.Watch()
	if err != nil {
		return err
	}
	defer watcher.Close()
	device, err := tap.Open(cfg.Device.Name)
	if err != nil {
		return err
	}
	d, err := assemble(cfg, keys, log, watcher, device)
	if err != nil {
		return errors.Join(err, device.Close())
	}
	d.access, d.load = access, load

	// The loop outlives the other goroutines, which need it in order to stop.
	ctx, cancel := context.WithCancel(ctx)
	var loop errgroup.Group
	loop.Go(func() error {
		defer cancel()
		return d.loop.Run(d.router.endTurn)
	})
	err = d.serve(ctx, hangups)
	d.supervisor.handOverLANs()
	d.loop.Stop()
	return errors.Join(err, loop.Wait(), d.supervisor.withdraw())
}

// daemon is the parts of a running mcastd.
type daemon struct {
	*gate
	log        *logger
	watcher    *netwatch.Watcher
	supervisor *supervisor
	access     *access
	load       loader
	reloads    chan reloadRequest
	*operatorJoins
	examinations singleflight.Group
}

func assemble(cfg *config.Config, keys []auth.Key, log *logger, watcher *netwatch.Watcher, device *tap.Device) (*daemon, error) {
	filters, err := rpfilter.Load(cfg.Socket+filtersSuffix, warner(log.Logger))
	if err != nil {
		return nil, err
	}
	d := &daemon{gate: new(gate), log: log, watcher: watcher, reloads: make(chan reloadRequest)}
	if d.operatorJoins, err = loadOperatorJoins(cfg.Socket+joinsSuffix, d.gate, warner(log.Logger)); err != nil {
		return nil, err
	}
	if d.loop, err = eventloop.New(); err != nil {
		return nil, err
	}
	d.supervisor = newSupervisor(cfg, log.Logger, d.gate, watcher, device, filters)
	applications := membership.NewLocal(membership.KernelTables, watchedBy(cfg))
	d.router = newRouter(cfg, keys, log.Logger, d.loop, applications, d.supervisor.wake)
	d.router.setDevice(device)
	return d, nil
}

func warner(log *zap.Logger) func(string) { return func(text string) { log.Warn(text) } }

// serve makes the daemon ready, and keeps it so until ctx ends.
func (d *daemon) serve(ctx context.Context, hangups <-chan os.Signal) error {
	cfg, applications := d.supervisor.cfg, d.router.applications
	joined, err := applications.Groups()
	if err != nil {
		return err
	}
	if err := d.supervisor.start(); err != nil {
		return err
	}
	d.applyStored()
	d.applicationsJoined(joined)
	if err := d.access.serve(d); err != nil {
		return err
	}
	if err := d.supervisor.device.Persist(); err != nil {
		return err
	}
	d.announceKeys(cfg, d.router.keys)
	d.log.Info("ready", zap.String("version", version.String()), zap.String("protocol", cfg.Choice().Name),
		zap.String("device", cfg.Device.Name), zap.String("socket", cfg.Socket))
	d.notify(systemd.SdNotifyReady)

	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return d.watcher.Run(ctx, d.supervisor.wake) })
	tasks.Go(func() error {
		d.manage(ctx, hangups)
		return nil
	})
	tasks.Go(func() error {
		d.feedWatchdog(ctx)
		return nil
	})
	applications.Follow(ctx, d.applicationsJoined, func(err error) { d.log.Warn(err.Error()) })

	d.notify(systemd.SdNotifyStopping)
	d.log.Info("stopping")
	return tasks.Wait()
}

// manage runs the supervisor's passes and the reloads, one at a time, until ctx ends.
func (d *daemon) manage(ctx context.Context, hangups <-chan os.Signal) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-hangups:
			_, _ = d.reload() // It logs its outcome.
		case answer := <-d.reloads:
			answer(d.reload())
		case <-time.After(recheckInterval):
			d.supervisor.pass()
		case <-d.supervisor.woken:
			time.Sleep(settleTime)
			d.supervisor.pass()
		}
	}
}

// applicationsJoined reports whether the node has accepted every join that stands.
func (d *daemon) applicationsJoined(groups []netip.Addr) (settled bool) {
	d.do(func(r *router, now time.Duration) { settled = r.joins.set(now, status.ByApplication, groups) })
	return settled
}

// removeDevice deletes the device of a daemon that has stopped, and restores the
// settings that a killed one has left.
func removeDevice(cfg *config.Config, log *zap.Logger) (err error) {
	if err := checkPrivileges(netAdmin); err != nil {
		return err
	}
	// Holding the socket keeps a daemon from starting meanwhile.
	server, err := control.Listen(cfg.Socket)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()
	removed, err := removeDeviceAndFilters(cfg.Device.Name)
	if err != nil {
		return err
	}
	if removed {
		log.Info("device removed", zap.String("device", cfg.Device.Name))
	}
	filters, err := rpfilter.Load(cfg.Socket+filtersSuffix, warner(log))
	if err != nil {
		return err
	}
	return filters.Restore()
}
