package inet

import (
	"encoding/binary"
	"net/netip"
)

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

// PutChecksum writes a checksum in the form that is not zero, which to UDP means none.
func PutChecksum(field []byte, sum uint16) {
	if sum == 0 {
		sum = 0xffff
	}
	binary.BigEndian.PutUint16(field, sum)
}

// ChecksumUDP writes into a UDP header the checksum of all of udp.
func ChecksumUDP(source, destination netip.Addr, udp []byte) {
	clear(udp[6:8])
	PutChecksum(udp[6:], Checksum(PseudoHeader(source, destination, UDP, len(udp)), udp))
}
