// Package datagram makes the numbered IP packets with which routers are
// exercised where there is no kernel.
package datagram

import (
	"encoding/binary"
	"net/netip"
)

const (
	ipv4Header, ipv6Header, udpHeader = 20, 40, 8

	protocolUDP = 17
	numberSize  = 4
)

// HeaderSize is that of IP and UDP in a packet to the group.
func HeaderSize(group netip.Addr) int {
	if group.Is6() {
		return ipv6Header + udpHeader
	}
	return ipv4Header + udpHeader
}

// Append adds a UDP packet of size bytes in all, or the least that holds the number,
// with TTL 1 and no checksums. To an IPv6 group, an IPv4 source ends an address in fd00::/8.
func Append(b []byte, source, group netip.Addr, number uint32, size int) []byte {
	headers := HeaderSize(group)
	size = max(size, headers+numberSize)
	b = append(b, make([]byte, size)...)
	packet := b[len(b)-size:]
	udp := packet[headers-udpHeader:]
	if group.Is6() {
		packet[0], packet[6], packet[7] = 0x60, protocolUDP, 1
		binary.BigEndian.PutUint16(packet[4:], uint16(len(udp)))
		*(*[16]byte)(packet[8:]), *(*[16]byte)(packet[24:]) = source.As16(), group.As16()
		if source.Is4() {
			packet[8] = 0xfd
		}
	} else {
		packet[0], packet[8], packet[9] = 0x45, 1, protocolUDP
		binary.BigEndian.PutUint16(packet[2:], uint16(size))
		*(*[4]byte)(packet[12:]), *(*[4]byte)(packet[16:]) = source.As4(), group.As4()
	}
	binary.BigEndian.PutUint16(udp[4:], uint16(len(udp)))
	binary.BigEndian.PutUint32(udp[udpHeader:], number)
	return b
}

// Payload is what follows the headers of a packet that Append made.
func Payload(packet []byte) []byte {
	if packet[0]>>4 == 6 {
		return packet[ipv6Header+udpHeader:]
	}
	return packet[ipv4Header+udpHeader:]
}

// Number is the one that Append was given.
func Number(packet []byte) uint32 { return binary.BigEndian.Uint32(Payload(packet)) }
