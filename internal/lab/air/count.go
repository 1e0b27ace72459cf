package air

import (
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// Usage is what was put on the air. A frame counts once, however many radios
// hear it, and its bytes include the Ethernet header.
type Usage struct {
	Data    status.Volume `json:"data"`
	Control status.Volume `json:"control"`
}

// Plus returns the sum of two usages.
func (u Usage) Plus(v Usage) Usage {
	return Usage{
		status.Volume{Frames: u.Data.Frames + v.Data.Frames, Bytes: u.Data.Bytes + v.Data.Bytes},
		status.Volume{Frames: u.Control.Frames + v.Control.Frames, Bytes: u.Control.Bytes + v.Control.Bytes},
	}
}

// Since returns what was added after an earlier reading.
func (u Usage) Since(v Usage) Usage {
	return Usage{
		status.Volume{Frames: u.Data.Frames - v.Data.Frames, Bytes: u.Data.Bytes - v.Data.Bytes},
		status.Volume{Frames: u.Control.Frames - v.Control.Frames, Bytes: u.Control.Bytes - v.Control.Bytes},
	}
}

// Counting filters come after those of the links, because they consume the frame.
const (
	dataSlot = lastSlot - iota
	unicastControlSlot
	challengeSlot
	broadcastControlSlot
	bareControlSlot
	bareDataSlot
	firstCountSlot = bareDataSlot
)

const ethernetHeader = 14

// countFrames recognises mcastd's frames by their default numbers.
func (a *Air) countFrames(port netlink.Link) error {
	numbers := config.Default().Wire
	frames := func(kind wire.Kind) match {
		return match{{Off: etherTypeOffset, Mask: 0xffff_ff_00, Val: uint32(numbers.EtherType)<<16 | (wire.Version<<4|uint32(kind))<<8}}
	}
	return a.count(port, map[slot]match{
		dataSlot:             frames(wire.KindData),
		unicastControlSlot:   frames(wire.KindControl),
		challengeSlot:        frames(wire.KindChallenge),
		broadcastControlSlot: udpTo(numbers.ControlGroup, 32),
	})
}

// CountBareIP is for a router that relays IP packets as they are. Until the radio
// is unplugged, its UDP to the /24 of an IPv4 group counts as data, and its other UDP as control.
func (r *Radio) CountBareIP(group netip.Addr) error {
	r.air.mu.Lock()
	defer r.air.mu.Unlock()
	if r.port == nil {
		return fmt.Errorf("%s is unplugged", r)
	}
	return r.air.count(r.port, map[slot]match{bareDataSlot: udpTo(group, 24), bareControlSlot: anyUDP()})
}

func anyUDP() match {
	return match{
		{Off: etherTypeOffset, Mask: 0xffff_0000, Val: unix.ETH_P_IP << 16},
		{Off: 8, Mask: 0xff << 16, Val: unix.IPPROTO_UDP << 16},
	}
}

func udpTo(destination netip.Addr, prefixBits int) match {
	mask := ^uint32(0) << (32 - prefixBits)
	return append(anyUDP(), netlink.TcU32Key{Off: 16, Mask: mask, Val: binary.BigEndian.Uint32(destination.AsSlice()) & mask})
}

// The kernel keeps statistics for an action, so each kind of frame is moved to
// the loopback device, where it dies.
func (a *Air) count(port netlink.Link, kinds map[slot]match) error {
	for at, frames := range kinds {
		if err := a.addFilter(port, at, frames, moveTo(a.loopback)); err != nil {
			return err
		}
	}
	return nil
}

// Usage returns what the radio has sent since it was last plugged in.
func (r *Radio) Usage() (Usage, error) {
	r.air.mu.Lock()
	defer r.air.mu.Unlock()
	var usage Usage
	if r.port == nil {
		return usage, nil
	}
	filters, err := r.air.space.Netlink.FilterList(r.port, netlink.HANDLE_INGRESS)
	if err != nil {
		return usage, fmt.Errorf("read the frame counters of %s: %w", r, err)
	}
	for _, filter := range filters {
		at := slot(filter.Attrs().Handle) & lastSlot
		u32, ok := filter.(*netlink.U32)
		if !ok || at < firstCountSlot || len(u32.Actions) == 0 {
			continue
		}
		volume := &usage.Control
		if at == dataSlot || at == bareDataSlot {
			volume = &usage.Data
		}
		counted := u32.Actions[0].Attrs().Statistics.Basic
		volume.Frames += uint64(counted.Packets)
		volume.Bytes += counted.Bytes + ethernetHeader*uint64(counted.Packets)
	}
	return usage, nil
}
