package daemon

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/host/netwatch"
	"github.com/mcastd/mcastd/internal/host/wifi/keeper"
	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// settleTime lets a burst of changes cause one pass.
	settleTime = 20 * time.Millisecond
	// recheckInterval is for what no event announces: a failure that has passed,
	// and a new source.
	recheckInterval = 5 * time.Second
)

// supervisedHost is what the supervisor inspects and changes.
type supervisedHost interface {
	deviceHost
	radioHost
	tendingHost
	lanHost
	filterHost
	captureHost
}

// linkWatcher is a [netwatch.Watcher].
type linkWatcher interface {
	Run(ctx context.Context, changed func()) error
	TakeGained() netwatch.Gained
	Close() error
}

// supervisor keeps the device, the sockets of the radios and LAN ports, and the node's
// ID in step with the host. Each pass compares what is with what should be, so a
// missed or repeated event does no harm. It belongs to the goroutine of daemon.manage.
type supervisor struct {
	host    supervisedHost
	cfg     *config.Config
	log     *zap.Logger
	gate    *gate
	watcher linkWatcher
	filters filterKeeper
	woken   chan struct{}

	device device
	radios []*radioSlot
	lans   []*lanSlot
	id     wire.NodeID
	mtu    int
	renew  bool // a radio has received an address later than the device

	keeper  *keeper.Keeper // nil until the start
	tending keeper.Outcome // of the last survey

	transient bool // the device was made again, and would not yet outlive the daemon
	captured  bool // this daemon may have capturing filters in place
	swept     bool // capture is off, and known to have left no filter

	published atomic.Pointer[hostReport]
}

// hostReport is the outcome of a pass.
type hostReport struct {
	interfaces []status.Interface
	warnings   []string
	limits     []netstate.Limit
}

func newSupervisor(h supervisedHost, cfg *config.Config, log *zap.Logger, g *gate, watcher linkWatcher, device device, filters filterKeeper) *supervisor {
	s := &supervisor{
		host: h, cfg: cfg, log: log, gate: g, watcher: watcher, filters: filters, woken: make(chan struct{}, 1),
		device: device, id: cfg.NodeID, mtu: ethernetMTU - wire.DataOverhead, renew: true,
	}
	s.published.Store(new(hostReport))
	return s
}

// wake asks for a pass. Any goroutine may call it.
func (s *supervisor) wake() {
	select {
	case s.woken <- struct{}{}:
	default:
	}
}

// start is the first pass, which must leave the device usable.
func (s *supervisor) start() (err error) {
	s.keeper, err = loadKeeper(s.host, s.cfg, s.log)
	if err != nil {
		return err
	}
	s.arrangeSlots()
	s.survey()
	if err := s.tendDevice(); err != nil {
		return err
	}
	s.publish(s.tendPorts())
	return nil
}

func (s *supervisor) pass() {
	s.survey()
	deviceErr := s.tendDevice()
	s.publish(append(s.tendPorts(), deviceErr))
}

// reconfigure puts new settings into force, on the loop and on the host.
func (s *supervisor) reconfigure(cfg *config.Config) {
	s.cfg = cfg
	s.gate.do(func(r *router, now time.Duration) { r.reconfigure(now, cfg) })
	s.arrangeSlots()
	s.pass()
}

func (s *supervisor) survey() {
	gained := s.watcher.TakeGained()
	s.tendWiFi(gained)
	for _, slot := range s.radios {
		slot.survey()
		s.renew = s.renew || gained.Has(slot.link.Index)
	}
}

// prefixes lists the addresses of all the radios, in the configured order.
func (s *supervisor) prefixes() []netip.Prefix {
	var all []netip.Prefix
	for _, slot := range s.radios {
		for _, prefix := range slot.link.Prefixes {
			if !slices.Contains(all, prefix) {
				all = append(all, prefix)
			}
		}
	}
	return all
}

// tendPorts returns the trouble that it finds.
func (s *supervisor) tendPorts() []error {
	id := chooseID(s.cfg.NodeID, s.id, s.prefixes())
	if id != s.id {
		if s.id != 0 {
			s.log.Info("the node's ID follows its address", zap.Stringer("from", s.id), zap.Stringer("to", id))
		}
		s.id = id
		s.gate.do(func(r *router, now time.Duration) { r.startNode(now, id) })
	}
	trouble := append(s.tendFilters(), s.checkMTU())
	trouble = append(trouble, s.tending.Trouble...)
	for _, slot := range s.radios {
		slot.tend()
	}
	for _, slot := range s.lans {
		slot.tend()
	}
	return append(trouble, s.tendCapture())
}

// chooseID changes the ID as seldom as it can, because routes start afresh then.
func chooseID(configured, current wire.NodeID, prefixes []netip.Prefix) wire.NodeID {
	held := slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Addr() == current.Addr() })
	switch {
	case configured != 0:
		return configured
	case held || len(prefixes) == 0:
		return current
	default:
		return wire.NodeIDFrom(prefixes[0].Addr())
	}
}

// publish logs the trouble that is new, and shows all of it in the status.
func (s *supervisor) publish(trouble []error) {
	before, report := s.published.Load(), &hostReport{limits: s.tending.Limits}
	for _, slot := range s.radios {
		report.interfaces = append(report.interfaces, slot.report())
	}
	for _, err := range trouble {
		if err == nil {
			continue
		}
		report.warnings = append(report.warnings, err.Error())
		if !slices.Contains(before.warnings, err.Error()) {
			s.log.Warn(err.Error())
		}
	}
	s.published.Store(report)
}

// handOverLANs needs the loop.
func (s *supervisor) handOverLANs() {
	for _, slot := range s.lans {
		slot.close()
	}
}

// withdraw undoes the changes to the host, once the loop has stopped.
func (s *supervisor) withdraw() error {
	for _, slot := range s.radios {
		slot.close()
	}
	s.releaseWiFi()
	return errors.Join(s.releaseRadios(), s.device.Withdraw(), s.filters.Restore(), s.device.Close())
}
