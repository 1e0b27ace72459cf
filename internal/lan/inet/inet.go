// Package inet does the work on IP packets that a kernel would do, had they not
// been taken from it by a packet socket: checks, checksums and cutting to size.
package inet

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Numbers of IP protocols.
const (
	HopByHop           = 0
	IGMP               = 2
	UDP                = 17
	ICMPv6             = 58
	destinationOptions = 60
)

// Packet is an IP packet whose header is sound.
type Packet struct {
	wire.IP
	Bytes []byte // less any padding
	// Protocol is that of Payload, which follows any IPv6 options.
	Protocol uint8
	Payload  []byte
}

// Parse accepts what wire.ParseIP does, if its header checksum, source and options are sound.
func Parse(b []byte) (Packet, error) {
	ip, b, err := wire.ParseIP(b)
	if err != nil || ip.Source.IsMulticast() {
		return Packet{}, wire.ErrMalformed
	}
	if ip.Source.Is4() {
		size := headerSize4(b)
		if Checksum(0, b[:size]) != 0 {
			return Packet{}, wire.ErrMalformed
		}
		return Packet{IP: ip, Bytes: b, Protocol: b[9], Payload: b[size:]}, nil
	}
	next, rest := b[6], b[ipv6.HeaderLen:]
	for next == HopByHop || next == destinationOptions {
		if len(rest) < 8 || len(rest) < 8+8*int(rest[1]) {
			return Packet{}, wire.ErrMalformed
		}
		next, rest = rest[0], rest[8+8*int(rest[1]):]
	}
	return Packet{IP: ip, Bytes: b, Protocol: next, Payload: rest}, nil
}

func headerSize4(b []byte) int { return int(b[0]&0x0f) * 4 }

// Checksum is RFC 1071's, of b and whatever sum already covers. It is zero for
// bytes that hold their own.
func Checksum(sum uint64, b []byte) uint16 {
	sum = add(sum, b)
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}

func add(sum uint64, b []byte) uint64 {
	for ; len(b) >= 4; b = b[4:] {
		sum += uint64(binary.BigEndian.Uint32(b))
	}
	var tail [4]byte
	copy(tail[:], b)
	return sum + uint64(binary.BigEndian.Uint32(tail[:]))
}

// PseudoHeader is the sum with which a checksum of UDP or ICMPv6 starts.
func PseudoHeader(source, destination netip.Addr, protocol uint8, length int) uint64 {
	return add(add(uint64(protocol)+uint64(length), source.AsSlice()), destination.AsSlice())
}

// Seal writes a packet's length into its header, and for IPv4 the checksum.
func Seal(packet []byte) {
	if packet[0]>>4 != ipv4.Version {
		binary.BigEndian.PutUint16(packet[4:], uint16(len(packet)-ipv6.HeaderLen))
		return
	}
	binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)))
	clear(packet[10:12])
	binary.BigEndian.PutUint16(packet[10:], Checksum(0, packet[:headerSize4(packet)]))
}
