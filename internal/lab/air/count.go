package air

import (
	"fmt"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/status"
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
	broadcastControlSlot
	firstCountSlot = broadcastControlSlot
)

const ethernetHeader = 14

// countFrames recognises mcastd's frames by their default numbers. The kernel
// keeps statistics for an action, so each kind is moved to the loopback device,
// where it dies.
func (a *Air) countFrames(port netlink.Link) error {
	kinds := map[slot]match{
		dataSlot:           {{Off: etherTypeOffset, Mask: 0xffff_ff_00, Val: 0x88b5_11_00}},
		unicastControlSlot: {{Off: etherTypeOffset, Mask: 0xffff_ff_00, Val: 0x88b5_12_00}},
		broadcastControlSlot: {
			{Off: etherTypeOffset, Mask: 0xffff_0000, Val: unix.ETH_P_IP << 16},
			{Off: 8, Mask: 0xff << 16, Val: unix.IPPROTO_UDP << 16},
			{Off: 16, Mask: 0xffffffff, Val: 224<<24 | 254},
		},
	}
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
		if at == dataSlot {
			volume = &usage.Data
		}
		counted := u32.Actions[0].Attrs().Statistics.Basic
		volume.Frames += uint64(counted.Packets)
		volume.Bytes += counted.Bytes + ethernetHeader*uint64(counted.Packets)
	}
	return usage, nil
}
