package radio

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/pkg/wire"
)

// ackControlSize holds a report's two control messages: the status, and an extended error.
const ackControlSize = 64

// acks reads what mac80211 reports of each unicast frame. A report comes on the error
// queue of the socket that sent the frame, with a copy that starts at the Ethernet header.
type acks struct {
	// everAcknowledged tells a driver that reports from one that calls every frame a failure.
	everAcknowledged bool

	messages     [dataSlots]message
	vectors      [dataSlots]unix.Iovec
	destinations [dataSlots]wire.MAC
	controls     [dataSlots][ackControlSize]byte
}

func newAcks() *acks {
	a := new(acks)
	for i := range a.messages {
		a.vectors[i].Base = &a.destinations[i][0]
		a.vectors[i].SetLen(len(a.destinations[i]))
		header := &a.messages[i].header
		header.Iov = &a.vectors[i]
		header.SetIovlen(1)
		header.Control = &a.controls[i][0]
		header.SetControllen(ackControlSize)
	}
	return a
}

// RequestAcks asks a Wi-Fi driver to say whether each unicast was acknowledged. The
// descriptors that it returns poll as having an error when ReadAcks has work, and must
// be served: each report holds its frame's memory until it is read.
func (r *Radio) RequestAcks() (fds []int) {
	r.acks = newAcks()
	for i := range r.out.lanes[:controlLane] {
		fd := r.out.lanes[i].fd
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_WIFI_STATUS, 1) == nil {
			widenReceiveBuffer(fd)
			fds = append(fds, fd)
		}
	}
	return fds
}

// ReadAcks hands over the reports that wait on one of those descriptors. A frame that
// mac80211 dropped from its own queue has none, and neither has any frame of a driver
// outside mac80211.
func (r *Radio) ReadAcks(fd int, handle func(to wire.MAC, acknowledged bool)) {
	a := r.acks
	// One turn may send several batches, and reading must keep up with it.
	const batches = 8
	for range batches {
		count, _ := transfer(unix.SYS_RECVMMSG, fd, a.messages[:], unix.MSG_ERRQUEUE)
		for i := range count {
			header := &a.messages[i].header
			a.report(a.destinations[i], a.controls[i][:header.Controllen], handle)
			header.SetControllen(ackControlSize)
		}
		if count < len(a.messages) {
			return
		}
	}
}

func (a *acks) report(to wire.MAC, control []byte, handle func(to wire.MAC, acknowledged bool)) {
	acknowledged, found := wifiStatus(control)
	// A driver that builds the 802.11 header itself reports broadcasts too.
	if !found || to == wire.BroadcastMAC() {
		return
	}
	a.everAcknowledged = a.everAcknowledged || acknowledged
	if a.everAcknowledged {
		handle(to, acknowledged)
	}
}

// wifiStatus reads SCM_WIFI_STATUS, which comes first on a socket that asks for no timestamps.
func wifiStatus(control []byte) (acknowledged, found bool) {
	const intSize = 4
	if len(control) < unix.CmsgLen(intSize) {
		return false, false
	}
	header := (*unix.Cmsghdr)(unsafe.Pointer(&control[0]))
	if header.Level != unix.SOL_SOCKET || header.Type != unix.SCM_WIFI_STATUS {
		return false, false
	}
	return binary.NativeEndian.Uint32(control[unix.CmsgLen(0):]) != 0, true
}
