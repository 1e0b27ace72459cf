// Package datagram makes the numbered IPv4 packets with which routers are
// exercised where there is no kernel.
package datagram

import (
	"encoding/binary"
	"net/netip"
)

const (
	// HeaderSize is that of IPv4 and UDP.
	HeaderSize = 28
	// MinSize has room for the number.
	MinSize = HeaderSize + 4
)

// Append adds a UDP packet of size bytes in all, with TTL 1 and no checksums.
func Append(b []byte, source, group netip.Addr, number uint32, size int) []byte {
	size = max(size, MinSize)
	b = append(b, make([]byte, size)...)
	packet := b[len(b)-size:]
	packet[0], packet[8], packet[9] = 0x45, 1, 17
	binary.BigEndian.PutUint16(packet[2:], uint16(size))
	*(*[4]byte)(packet[12:]), *(*[4]byte)(packet[16:]) = source.As4(), group.As4()
	binary.BigEndian.PutUint16(packet[24:], uint16(size-20))
	binary.BigEndian.PutUint32(packet[HeaderSize:], number)
	return b
}

// Number is the one that Append was given.
func Number(packet []byte) uint32 { return binary.BigEndian.Uint32(packet[HeaderSize:]) }
