package air

import (
	"fmt"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/lab/ns"
)

// maxMTU is 802.11's, so that a radio's MTU can be raised as a real one's can.
const maxMTU = 2304

// addVeth makes a veth pair, both ends up, with one end in the air's namespace
// and the other, described by peer, in another or the same.
func (a *Air) addVeth(peer netlink.LinkAttrs, there *ns.Namespace) (near, far netlink.Link, err error) {
	// The kernel takes up to a second to notice carrier if both ends have the same index.
	index := a.nextIndex
	a.nextIndex += 2
	near = &netlink.Veth{
		LinkAttrs: netlink.LinkAttrs{
			Name: fmt.Sprintf("air%d", index), Index: index, MTU: maxMTU,
			TxQLen: -1, NumTxQueues: 1, NumRxQueues: 1,
		},
		PeerName: peer.Name, PeerHardwareAddr: peer.HardwareAddr, PeerMTU: uint32(peer.MTU),
		PeerTxQLen: -1, PeerNamespace: netlink.NsFd(there.File().Fd()),
	}
	if err := a.space.Netlink.LinkAdd(near); err != nil {
		return nil, nil, needs("veth", fmt.Errorf("make device %s: %w", peer.Name, err))
	}
	if far, err = there.Netlink.LinkByName(peer.Name); err == nil {
		err = a.raise(near, far, there)
	}
	if err != nil {
		_ = a.space.Netlink.LinkDel(near)
		return nil, nil, fmt.Errorf("set up device %s: %w", peer.Name, err)
	}
	return near, far, nil
}

func (a *Air) raise(near, far netlink.Link, there *ns.Namespace) error {
	if err := a.space.Netlink.LinkSetUp(near); err != nil {
		return err
	}
	if err := there.Netlink.LinkSetUp(far); err != nil {
		return err
	}
	if err := awaitCarrier(a.space, near); err != nil {
		return err
	}
	return awaitCarrier(there, far)
}

// awaitCarrier returns when the device no longer drops what it is given.
func awaitCarrier(space *ns.Namespace, device netlink.Link) error {
	for deadline := time.Now().Add(10 * time.Second); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		current, err := space.Netlink.LinkByIndex(device.Attrs().Index)
		if err != nil || current.Attrs().OperState == netlink.OperUp {
			return err
		}
	}
	return fmt.Errorf("%s has no carrier", device.Attrs().Name)
}

// finishChecksums turns transmit offload off, so that a device's frames are
// whole, as a radio's are. It acts in the calling thread's namespace.
func finishChecksums(device string) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	type ethtoolValue struct{ command, value uint32 }
	request := struct {
		name [unix.IFNAMSIZ]byte
		data *ethtoolValue
		_    [16]byte // the rest of struct ifreq
	}{data: &ethtoolValue{command: unix.ETHTOOL_STXCSUM, value: 0}}
	copy(request.name[:], device)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return fmt.Errorf("turn off checksum offload on %s: %w", device, errno)
	}
	return nil
}
