// Package datagram makes the numbered IP packets with which routers are
// exercised where there is no kernel.
package datagram

import (
	"encoding/binary"
	"net/netip"

	"github.com/mcastd/mcastd/internal/base/inet"
)

const numberSize = 4

// HeaderSize is that of IP and UDP in a packet to the group.
func HeaderSize(group netip.Addr) int {
	if group.Is6() {
		return inet.HeaderSize6 + inet.UDPHeaderSize
	}
	return inet.HeaderSize4 + inet.UDPHeaderSize
}

// Append adds a UDP packet of size bytes in all, or the least that holds the number,
// with TTL 1 and no UDP checksum. To an IPv6 group, an IPv4 source ends an address in fd00::/8.
func Append(b []byte, source, group netip.Addr, number uint32, size int) []byte {
	if group.Is6() && source.Is4() {
		octets := source.As16()
		octets[0] = 0xfd
		source = netip.AddrFrom16(octets)
	}
	start := len(b)
	b = inet.Header{Source: source, Destination: group, Protocol: inet.UDP, TTL: 1}.Append(b)

	udpStart := len(b)
	udpSize := inet.UDPHeaderSize + max(size-HeaderSize(group), numberSize)
	b = append(b, make([]byte, udpSize)...)
	udp := b[udpStart:]
	binary.BigEndian.PutUint16(udp[4:], uint16(udpSize))
	binary.BigEndian.PutUint32(udp[inet.UDPHeaderSize:], number)
	inet.Seal(b[start:])
	return b
}

// Payload is what follows the headers of a packet that Append made.
func Payload(packet []byte) []byte { return packet[inet.HeaderSize(packet)+inet.UDPHeaderSize:] }

// Number is the one that Append was given.
func Number(packet []byte) uint32 { return binary.BigEndian.Uint32(Payload(packet)) }
