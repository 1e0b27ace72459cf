package tap

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

const (
	ethernetHeader  = 14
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
		if size > ethernetHeader && binary.BigEndian.Uint16(d.in[etherTypeOffset:]) == unix.ETH_P_IP {
			handle(d.in[ethernetHeader:size])
		} else {
			others++
		}
	}
	return others, nil
}

// Write gives an IPv4 multicast packet to applications, and reports whether the
// kernel took it.
func (d *Device) Write(packet []byte) bool {
	if len(packet) < ipv4.HeaderLen || len(packet) > maxFrame-ethernetHeader || packet[0]>>4 != ipv4.Version {
		return false
	}
	_, errno := d.transfer(unix.SYS_WRITE, appendFrame(d.out[:0], packet))
	return errno == 0
}

// appendFrame addresses the frame to the group's MAC (RFC 1112, section 6.4),
// from a locally administered one that holds the packet's source.
func appendFrame(frame, packet []byte) []byte {
	source, group := packet[12:16], packet[16:20]
	frame = append(frame, 0x01, 0x00, 0x5e, group[1]&0x7f, group[2], group[3])
	frame = append(frame, 0x02, 0x00, source[0], source[1], source[2], source[3])
	frame = binary.BigEndian.AppendUint16(frame, unix.ETH_P_IP)
	return append(frame, packet...)
}

// transfer is a raw system call: it never blocks, so Go's scheduler need not know.
func (d *Device) transfer(call uintptr, buffer []byte) (int, unix.Errno) {
	size, _, errno := unix.RawSyscall(call, uintptr(d.fd), uintptr(unsafe.Pointer(&buffer[0])), uintptr(len(buffer)))
	return int(size), errno
}
