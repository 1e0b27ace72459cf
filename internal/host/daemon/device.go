package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/internal/host/tap"
	"github.com/mcastd/mcastd/pkg/wire"
)

const ethernetMTU = 1500

// deviceHost makes and deletes the local device.
type deviceHost interface {
	// OpenDevice claims the device. One that it had to create vanishes on Close, unless it was persisted.
	OpenDevice(name string) (device, error)
	// RemoveDevice reports whether there was one.
	RemoveDevice(name string) (bool, error)
	HasIPv6() bool
}

// device is a [tap.Device].
type device interface {
	// These belong to the loop, and never block.
	FD() int
	Read(handle func(packet []byte)) (others uint64, err error)
	Write(packet []byte) bool
	Relabel(change func(group netip.Addr, source *[6]byte))

	// These may block, so they are for other goroutines.
	Index() int
	Gone() bool
	Configure(want tap.Settings) error
	Persist() error
	TakeOverruns() uint64
	Withdraw() error
	Close() error
}

func (s *supervisor) carriesIPv6() bool { return s.cfg.Device.IPv6 && s.host.HasIPv6() }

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
	mtu := s.cfg.Device.MTU
	if mtu != 0 && mtu < inet.MinMTU6 && s.carriesIPv6() {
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
	err := s.device.Configure(want)
	if err == nil {
		s.renew = false
	}
	return errors.Join(err, s.persistDevice())
}

// persistDevice is for a device that was made again. The first is persisted only once the start has succeeded.
func (s *supervisor) persistDevice() error {
	if !s.transient {
		return nil
	}
	err := s.device.Persist()
	s.transient = err != nil
	return err
}

func (s *supervisor) recreateDevice() error {
	device, err := s.host.OpenDevice(s.cfg.Device.Name)
	if err != nil {
		return err
	}
	s.log.Warn("the device was deleted and has been made again: restart the applications that had joined groups",
		zap.String("device", s.cfg.Device.Name))
	s.gate.do(func(r *router, _ time.Duration) { r.setDevice(device) })
	old := s.device
	s.device, s.transient = device, true
	return old.Close()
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
