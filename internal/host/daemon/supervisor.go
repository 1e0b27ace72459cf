package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/internal/host/netwatch"
	"github.com/mcastd/mcastd/internal/host/rpfilter"
	"github.com/mcastd/mcastd/internal/host/tap"
	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// settleTime lets a burst of changes cause one pass.
	settleTime = 20 * time.Millisecond
	// recheckInterval is for what no event announces: a failure that has passed,
	// and a new source.
	recheckInterval = 5 * time.Second
	ethernetMTU     = 1500
)

// supervisor keeps the device, the sockets of the radios and LAN ports, and the node's
// ID in step with the host. Each pass compares what is with what should be, so a
// missed or repeated event does no harm. It belongs to the goroutine of daemon.manage.
type supervisor struct {
	cfg     *config.Config
	log     *zap.Logger
	gate    *gate
	watcher *netwatch.Watcher
	filters *rpfilter.Keeper
	woken   chan struct{}

	device *tap.Device
	radios []*radioSlot
	lans   []*lanSlot
	id     wire.NodeID
	mtu    int
	renew  bool // a radio has received an address later than the device
	swept  bool // capture is off, and known to have left no filter

	published atomic.Pointer[hostReport]
}

// hostReport is the outcome of a pass.
type hostReport struct {
	interfaces []status.Interface
	warnings   []string
}

func newSupervisor(cfg *config.Config, log *zap.Logger, g *gate, watcher *netwatch.Watcher, device *tap.Device, filters *rpfilter.Keeper) *supervisor {
	s := &supervisor{
		cfg: cfg, log: log, gate: g, watcher: watcher, filters: filters, woken: make(chan struct{}, 1),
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
func (s *supervisor) start() error {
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

func (s *supervisor) carriesIPv6() bool { return s.cfg.Device.IPv6 && tap.HostHasIPv6() }

// prefixes6 lists the radios' global addresses, and a link-local one that ends in
// the node's ID. That is unique on the mesh, so it needs no duplicate detection.
func (s *supervisor) prefixes6() []netip.Prefix {
	own := [16]byte{0: 0xfe, 1: 0x80, 11: 1}
	*(*[4]byte)(own[12:]) = chooseID(s.cfg.NodeID, s.id, s.prefixes()).Addr().As4()
	all := []netip.Prefix{netip.PrefixFrom(netip.AddrFrom16(own), 64)}
	for _, slot := range s.radios {
		for _, prefix := range slot.link.Global6 {
			if !slices.ContainsFunc(all, func(p netip.Prefix) bool { return p.Addr() == prefix.Addr() }) {
				all = append(all, prefix)
			}
		}
	}
	return all
}

// checkMTU says so if IPv6 overrules the configured MTU.
func (s *supervisor) checkMTU() error {
	if mtu := s.cfg.Device.MTU; mtu != 0 && mtu < inet.MinMTU6 && s.carriesIPv6() {
		return fmt.Errorf("device.mtu is %d, but IPv6 needs %d, which is used: raise it, or set device.ipv6 to false", mtu, inet.MinMTU6)
	}
	return nil
}

func (s *supervisor) tendDevice() error {
	if s.device.Gone() {
		if err := s.recreateDevice(); err != nil {
			return err
		}
	}
	s.mtu = deviceMTU(s.cfg.Device.MTU, s.mtu, s.radios)
	want := tap.Settings{MTU: s.mtu, Prefixes: s.prefixes(), Renew: s.renew}
	if s.carriesIPv6() {
		want.MTU, want.Prefixes6 = max(want.MTU, inet.MinMTU6), s.prefixes6()
	}
	if err := s.device.Configure(want); err != nil {
		return err
	}
	s.renew = false
	return nil
}

func (s *supervisor) recreateDevice() error {
	device, err := tap.Open(s.cfg.Device.Name)
	if err != nil {
		return err
	}
	s.log.Warn("the device was deleted and has been made again: restart the applications that had joined groups",
		zap.String("device", s.cfg.Device.Name))
	s.gate.do(func(r *router, _ time.Duration) { r.setDevice(device) })
	old := s.device
	s.device = device
	return errors.Join(old.Close(), device.Persist())
}

// deviceMTU lets a packet fit one frame on every radio, unless an MTU is configured.
func deviceMTU(configured, current int, radios []*radioSlot) int {
	var fits []int
	for _, slot := range radios {
		if slot.obstacle == "" {
			fits = append(fits, slot.link.MTU-wire.DataOverhead)
		}
	}
	switch {
	case configured != 0:
		return configured
	case len(fits) == 0:
		return current
	default:
		return min(slices.Min(fits), ethernetMTU)
	}
}

// tendPorts returns the trouble that it finds.
func (s *supervisor) tendPorts() []error {
	if id := chooseID(s.cfg.NodeID, s.id, s.prefixes()); id != s.id {
		if s.id != 0 {
			s.log.Info("the node's ID follows its address", zap.Stringer("from", s.id), zap.Stringer("to", id))
		}
		s.id = id
		s.gate.do(func(r *router, now time.Duration) { r.startNode(now, id) })
	}
	trouble := append(s.tendFilters(), s.checkMTU())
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
	before, report := s.published.Load(), new(hostReport)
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
	return errors.Join(s.releaseRadios(), s.device.Withdraw(), s.filters.Restore(), s.device.Close())
}
