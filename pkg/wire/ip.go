package wire

import (
	"encoding/binary"
	"fmt"
	"net/netip"
)

// IP is what a router needs to know of a packet that it carries untouched.
type IP struct {
	Source, Destination netip.Addr
	TTL                 uint8
	// Signalling marks IGMP and MLD. Their reports can be addressed to any
	// group, but concern one link only.
	Signalling bool
}

const (
	ipv4HeaderSize = 20
	ipv6HeaderSize = 40

	protocolHopByHop = 0
	protocolIGMP     = 2
	protocolICMPv6   = 58
)

// ParseIP reads an IPv4 or IPv6 header, and returns the packet less any padding.
func ParseIP(packet []byte) (IP, []byte, error) {
	switch {
	case len(packet) >= ipv4HeaderSize && packet[0]>>4 == 4:
		headerSize, length := int(packet[0]&0x0f)*4, int(binary.BigEndian.Uint16(packet[2:]))
		if headerSize < ipv4HeaderSize || length < headerSize || length > len(packet) {
			break
		}
		return IP{
			Source:      netip.AddrFrom4([4]byte(packet[12:])),
			Destination: netip.AddrFrom4([4]byte(packet[16:])),
			TTL:         packet[8],
			Signalling:  packet[9] == protocolIGMP,
		}, packet[:length], nil
	case len(packet) >= ipv6HeaderSize && packet[0]>>4 == 6:
		length := ipv6HeaderSize + int(binary.BigEndian.Uint16(packet[4:]))
		if length > min(len(packet), MaxFrame) {
			break
		}
		return IP{
			Source:      netip.AddrFrom16([16]byte(packet[8:])),
			Destination: netip.AddrFrom16([16]byte(packet[24:])),
			TTL:         packet[7],
			// MLD is the ICMPv6 that follows a hop-by-hop router alert (RFC 3810, section 5).
			Signalling: packet[6] == protocolHopByHop && length > ipv6HeaderSize && packet[ipv6HeaderSize] == protocolICMPv6,
		}, packet[:length], nil
	}
	return IP{}, nil, ErrMalformed
}

func isMulticast(addr netip.Addr) bool {
	return addr.IsMulticast() && !addr.Is4In6() && addr.Zone() == ""
}

// Routable reports whether addr is a multicast group of more than link scope.
func Routable(addr netip.Addr) bool {
	return isMulticast(addr) && !addr.IsLinkLocalMulticast() && !addr.IsInterfaceLocalMulticast()
}

// CheckGroup explains to a user why addr is not Routable, or returns nil.
func CheckGroup(addr netip.Addr) error {
	switch {
	case Routable(addr):
		return nil
	case isMulticast(addr):
		return fmt.Errorf("%s is a link-local group, which stays off the mesh: use one such as 239.1.2.3", addr)
	default:
		return fmt.Errorf("%s is not a multicast group: use one from 224.0.1.0 to 239.255.255.255", addr)
	}
}
