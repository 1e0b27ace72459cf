package tap

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	ethernetHeader  = 14
	sourceOffset    = 6
	etherTypeOffset = 12
	maxFrame        = ethernetHeader + 65535
	// readBatch bounds the packets of one Read.
	readBatch = 64
)

// FD is readable when Read has work.
func (d *Device) FD() int { return d.fd }

// Read hands over one batch of the IP packets that applications have sent, each
// valid during its call. It returns how many frames held something else. An
// error means that the device is gone.
func (d *Device) Read(handle func(packet []byte)) (others uint64, err error) {
	for range readBatch {
		size, errno := d.transfer(unix.SYS_READ, d.in)
		if errno == unix.EAGAIN || errno == unix.EINTR {
			break
		} else if errno != 0 {
			return others, errno
		}
		if kind := binary.BigEndian.Uint16(d.in[etherTypeOffset:]); size > ethernetHeader && (kind == unix.ETH_P_IP || kind == unix.ETH_P_IPV6) {
			handle(d.in[ethernetHeader:size])
		} else {
			others++
		}
	}
	return others, nil
}

// Write gives a multicast packet to applications, and reports whether the kernel
// took it.
func (d *Device) Write(packet []byte) bool {
	frame, group := appendFrame(d.out[:0], packet)
	if !group.IsValid() {
		return false
	}
	if d.relabel != nil {
		d.relabel(group, (*[6]byte)(frame[sourceOffset:]))
	}
	_, errno := d.transfer(unix.SYS_WRITE, frame)
	return errno == 0
}

// Relabel lets a function change the source MAC of each frame that Write makes,
// for the device's filters to see. Only the goroutine that writes may call it.
func (d *Device) Relabel(change func(group netip.Addr, source *[6]byte)) { d.relabel = change }

// appendFrame addresses the frame to the group's MAC (RFC 1112, section 6.4; RFC
// 2464, section 7), from a locally administered one that ends as the packet's
// source does. It returns no group for what is not an IP packet.
func appendFrame(frame, packet []byte) (_ []byte, group netip.Addr) {
	var source []byte
	var kind uint16
	switch {
	case len(packet) > maxFrame-ethernetHeader:
		return frame, group
	case len(packet) >= ipv4.HeaderLen && packet[0]>>4 == ipv4.Version:
		source, group, kind = packet[12:16], netip.AddrFrom4([4]byte(packet[16:])), unix.ETH_P_IP
	case len(packet) >= ipv6.HeaderLen && packet[0]>>4 == ipv6.Version:
		source, group, kind = packet[20:24], netip.AddrFrom16([16]byte(packet[24:])), unix.ETH_P_IPV6
	default:
		return frame, group
	}
	to := wire.GroupMAC(group)
	frame = append(append(append(frame, to[:]...), 0x02, 0x00), source...)
	frame = binary.BigEndian.AppendUint16(frame, kind)
	return append(frame, packet...), group
}

// transfer is a raw system call: it never blocks, so Go's scheduler need not know.
func (d *Device) transfer(call uintptr, buffer []byte) (int, unix.Errno) {
	size, _, errno := unix.RawSyscall(call, uintptr(d.fd), uintptr(unsafe.Pointer(&buffer[0])), uintptr(len(buffer)))
	return int(size), errno
}
