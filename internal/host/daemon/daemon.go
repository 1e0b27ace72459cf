// Package daemon hosts a node on Linux.
//
// The event loop's goroutine owns the router: the node, and the descriptors that
// feed it. Whatever may block (netlink, files, nl80211, control clients) happens
// on other goroutines, which pass their results to the loop.
//
// The daemon reaches the kernel through small interfaces, each declared beside the
// code that uses it. linux.go binds them to Linux, and the tests to a fake host.
package daemon

import (
	"context"
	"errors"
	"net/netip"
	"os"
	"slices"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/singleflight"

	"github.com/mcastd/mcastd/internal/base/version"
	"github.com/mcastd/mcastd/internal/host/membership"
	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/router/auth"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// The stored files are named after the control socket.
const (
	joinsSuffix   = ".joins"
	filtersSuffix = ".rp_filter"
	wifiSuffix    = ".wifi"
)

// host is all that a daemon asks of the machine. Each part of the daemon holds only
// the interfaces that it uses.
type host interface {
	privilegeHost
	serviceManager
	accessHost
	examiner
	supervisedHost

	// Hangups delivers SIGHUP from now on, in place of its ending the process.
	Hangups() <-chan os.Signal
	NewLoop() (eventLoop, error)
	WatchLinks() (linkWatcher, error)
	// LoadFilters also answers for the changes that an earlier daemon recorded at path.
	LoadFilters(path string, warn func(string)) (filterKeeper, error)
	// Memberships follows the groups that applications join.
	Memberships(watched membership.Watched) *membership.Local
}

// run routes until ctx ends, and then withdraws its changes to the host, but for
// the device itself. A start that fails leaves the host as it was.
func run(ctx context.Context, h host, cfg *config.Config, keys []auth.Key, load loader, log *logger) (err error) {
	hangups := h.Hangups()
	if err := checkPrivileges(h, routingNeeds(h, cfg)...); err != nil {
		return err
	}
	server, err := h.ListenControl(cfg.Socket)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()
	access := &access{host: h, socket: server}
	defer access.closeMetrics()
	if err := access.set(cfg); err != nil {
		return err
	}
	watcher, err := h.WatchLinks()
	if err != nil {
		return err
	}
	defer watcher.Close()
	device, err := h.OpenDevice(cfg.Device.Name)
	if err != nil {
		return err
	}
	d, err := assemble(h, cfg, keys, log, watcher, device)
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
	service    serviceManager
	examiner   examiner
	log        *logger
	watcher    linkWatcher
	supervisor *supervisor
	access     *access
	load       loader
	reloads    chan reloadRequest
	*operatorJoins
	examinations singleflight.Group
}

func assemble(h host, cfg *config.Config, keys []auth.Key, log *logger, watcher linkWatcher, device device) (*daemon, error) {
	filters, err := h.LoadFilters(cfg.Socket+filtersSuffix, warner(log.Logger))
	if err != nil {
		return nil, err
	}
	d := &daemon{gate: new(gate), service: h, examiner: h, log: log, watcher: watcher, reloads: make(chan reloadRequest)}
	if d.operatorJoins, err = loadOperatorJoins(cfg.Socket+joinsSuffix, d.gate, warner(log.Logger)); err != nil {
		return nil, err
	}
	if d.loop, err = h.NewLoop(); err != nil {
		return nil, err
	}
	d.supervisor = newSupervisor(h, cfg, log.Logger, d.gate, watcher, device, filters)
	applications := h.Memberships(watchedBy(cfg))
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
	if slices.ContainsFunc(joined, wire.Routable) { // The device has outlived an earlier run.
		d.do(func(r *router, _ time.Duration) { r.sourceFilters.AskAll() })
	}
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
		case <-time.After(d.supervisor.recheckAfter()):
			d.supervisor.pass()
		case <-d.supervisor.woken:
			time.Sleep(settleTime)
			d.supervisor.pass()
		}
	}
}

// applicationsJoined reports whether the node has accepted every join that stands.
func (d *daemon) applicationsJoined(groups []netip.Addr) (settled bool) {
	d.do(func(r *router, now time.Duration) {
		settled = r.joins.set(now, status.ByApplication, groups)
		r.applySourceFilters(now)
	})
	return settled
}

// removeDevice deletes the device of a daemon that has stopped, and restores the
// settings that a killed one has left.
func removeDevice(h host, cfg *config.Config, log *zap.Logger) (err error) {
	if err := checkPrivileges(h, netAdmin); err != nil {
		return err
	}
	// Holding the socket keeps a daemon from starting meanwhile.
	server, err := h.ListenControl(cfg.Socket)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()
	removed, err := h.RemoveDevice(cfg.Device.Name)
	if err != nil {
		return err
	}
	if err := h.RemoveCapture(0); err != nil {
		return err
	}
	if removed {
		log.Info("device removed", zap.String("device", cfg.Device.Name))
	}
	filters, err := h.LoadFilters(cfg.Socket+filtersSuffix, warner(log))
	if err != nil {
		return err
	}
	return errors.Join(filters.Restore(), restoreWiFi(h, cfg, log))
}
