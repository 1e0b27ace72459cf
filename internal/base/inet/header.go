// Package inet builds IP headers, and computes their checksums and UDP's.
package inet

import (
	"encoding/binary"
	"net/netip"
)

// Numbers of IP protocols.
const (
	HopByHop           = 0
	IGMP               = 2
	UDP                = 17
	ICMPv6             = 58
	DestinationOptions = 60
)

// The lengths of headers that have no options.
const (
	HeaderSize4   = 20
	HeaderSize6   = 40
	UDPHeaderSize = 8
)

// MinMTU6 is the MTU below which a link cannot carry IPv6 (RFC 8200, section 5).
const MinMTU6 = 1280

// DontFragment is the flag in IPv4's field of flags and offset.
const DontFragment = 0x4000

// Header describes an IP header. The destination decides the version.
type Header struct {
	// Source is the unspecified address if it is not set.
	Source, Destination netip.Addr
	Protocol            uint8
	TTL                 uint8
	// TrafficClass is the DSCP and the two bits of ECN.
	TrafficClass uint8
	// DontFragment means nothing in IPv6.
	DontFragment bool
	// RouterAlert adds the option that IGMP and MLD need (RFC 2113 and 2711).
	RouterAlert bool
}

// Packet returns a whole packet with that header.
func (h Header) Packet(payload []byte) []byte {
	packet := append(h.Append(nil), payload...)
	Seal(packet)
	return packet
}

// Append adds the header to b. The caller adds the payload, and then calls Seal.
func (h Header) Append(b []byte) []byte {
	if h.Destination.Is4() {
		return h.append4(b)
	}
	return h.append6(b)
}

func (h Header) append4(b []byte) []byte {
	var options []byte
	if h.RouterAlert {
		options = []byte{0x94, 4, 0, 0}
	}
	var header [HeaderSize4]byte
	header[0] = 4<<4 | byte(len(header)+len(options))/4
	header[1] = h.TrafficClass
	if h.DontFragment {
		binary.BigEndian.PutUint16(header[6:], DontFragment)
	}
	header[8], header[9] = h.TTL, h.Protocol
	if h.Source.IsValid() {
		*(*[4]byte)(header[12:]) = h.Source.As4()
	}
	*(*[4]byte)(header[16:]) = h.Destination.As4()
	b = append(b, header[:]...)
	return append(b, options...)
}

func (h Header) append6(b []byte) []byte {
	next := h.Protocol
	var options []byte
	if h.RouterAlert {
		next = HopByHop
		options = []byte{h.Protocol, 0, 5, 2, 0, 0, 1, 0} // The last two bytes are padding.
	}
	var header [HeaderSize6]byte
	binary.BigEndian.PutUint32(header[:], 6<<28|uint32(h.TrafficClass)<<20)
	header[6], header[7] = next, h.TTL
	*(*[16]byte)(header[8:]) = h.Source.As16()
	*(*[16]byte)(header[24:]) = h.Destination.As16()
	b = append(b, header[:]...)
	return append(b, options...)
}

// Is4 reports whether a packet is of IPv4.
func Is4(packet []byte) bool { return packet[0]>>4 == 4 }

// HeaderSize is the length of a packet's IPv4 header with its options, or of IPv6's fixed one.
func HeaderSize(packet []byte) int {
	if Is4(packet) {
		return int(packet[0]&0x0f) * 4
	}
	return HeaderSize6
}

// Protocol is the number of what follows that header.
func Protocol(packet []byte) uint8 {
	if Is4(packet) {
		return packet[9]
	}
	return packet[6]
}

// Seal writes a packet's length into its header, and for IPv4 the checksum.
func Seal(packet []byte) {
	if !Is4(packet) {
		binary.BigEndian.PutUint16(packet[4:], uint16(len(packet)-HeaderSize6))
		return
	}
	binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)))
	clear(packet[10:12])
	binary.BigEndian.PutUint16(packet[10:], Checksum(0, packet[:HeaderSize(packet)]))
}
