package air

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A match is a set of conditions on a frame. Offsets count from the end of the
// Ethernet header.
type match []netlink.TcU32Key

const (
	destinationOffset = -14
	etherTypeOffset   = -2
)

// anyFrame looks at the header, since a condition fails if its bytes are missing.
func anyFrame() match { return match{{Off: destinationOffset}} }

func toEveryone() match { return match{{Off: destinationOffset, Mask: 1 << 24, Val: 1 << 24}} }

func toStation(mac net.HardwareAddr) match {
	return match{
		{Off: destinationOffset, Mask: 0xffffffff, Val: binary.BigEndian.Uint32(mac)},
		{Off: destinationOffset + 2, Mask: 0xffffffff, Val: binary.BigEndian.Uint32(mac[2:])},
	}
}

// A slot numbers a filter on its device. Filters run in the order of their slots.
type slot uint32

const lastSlot slot = 0xfff

// rootTable is the handle of a device's first u32 table.
const rootTable = 0x80000000

func (s slot) on(device netlink.Link) *netlink.U32 {
	return &netlink.U32{FilterAttrs: netlink.FilterAttrs{
		LinkIndex: device.Attrs().Index, Parent: netlink.HANDLE_INGRESS, Handle: rootTable | uint32(s),
		Priority: 1, Protocol: unix.ETH_P_ALL,
	}}
}

// copyTo sends a copy of the frame out of a device and goes on to the next filter.
func copyTo(device netlink.Link) netlink.Action {
	action := netlink.NewMirredAction(device.Attrs().Index)
	action.MirredAction, action.Action = netlink.TCA_EGRESS_MIRROR, netlink.TC_ACT_UNSPEC
	return action
}

// moveTo sends the frame itself out of a device.
func moveTo(device netlink.Link) netlink.Action { return netlink.NewMirredAction(device.Attrs().Index) }

func (a *Air) allowFilters(device netlink.Link) error {
	return needs("sch_ingress", a.space.Netlink.QdiscAdd(&netlink.Ingress{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: device.Attrs().Index, Parent: netlink.HANDLE_INGRESS, Handle: netlink.MakeHandle(0xffff, 0),
	}}))
}

// addFilter acts on frames that arrive on a device. To change a filter, delete it
// first: replacing one in place makes Linux 6.1 log a warning with a stack trace.
func (a *Air) addFilter(device netlink.Link, at slot, frames match, action netlink.Action) error {
	filter := at.on(device)
	filter.Sel = &netlink.TcU32Sel{Flags: netlink.TC_U32_TERMINAL, Keys: frames}
	filter.Actions = []netlink.Action{action}
	return needs("cls_u32 act_mirred", a.space.Netlink.FilterAdd(filter))
}

// needs explains the errors by which the kernel says that it lacks a feature.
func needs(modules string, err error) error {
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.EOPNOTSUPP) {
		return fmt.Errorf("the kernel lacks a module that the lab needs (%w): run `sudo modprobe -a %s`", err, modules)
	}
	return err
}
