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
	// Signalling marks IGMP, MLD, neighbour discovery and routing protocols. They
	// can be addressed to any group, but concern one link only.
	Signalling bool
	// LaterFragment marks a fragment of a datagram other than its first.
	LaterFragment bool
	// Fragment marks any fragment. Those of one datagram have the same Identification, which is otherwise zero.
	Fragment       bool
	Identification uint32
}

const (
	ipv4HeaderSize = 20
	ipv6HeaderSize = 40

	protocolHopByHop    = 0
	protocolIGMP        = 2
	protocolRouting     = 43
	protocolFragment    = 44
	protocolICMPv6      = 58
	protocolDestination = 60
	protocolEIGRP       = 88
	protocolOSPF        = 89
	protocolPIM         = 103
	protocolVRRP        = 112

	icmpEchoReply = 129
)

func signals(protocol uint8) bool {
	switch protocol {
	case protocolIGMP, protocolEIGRP, protocolOSPF, protocolPIM, protocolVRRP:
		return true
	}
	return false
}

// readExtensions follows an IPv6 packet's headers to what it carries.
func (ip *IP) readExtensions(next uint8, rest []byte) {
	for len(rest) >= 8 {
		size := 8
		switch next {
		case protocolHopByHop, protocolRouting, protocolDestination:
			size += 8 * int(rest[1])
		case protocolFragment:
			// With no offset and no more to come it is a whole datagram (RFC 6946).
			if binary.BigEndian.Uint16(rest[2:])&0xfff9 != 0 {
				ip.Fragment, ip.Identification = true, binary.BigEndian.Uint32(rest[4:])
			}
			ip.LaterFragment = binary.BigEndian.Uint16(rest[2:])>>3 != 0
			if ip.LaterFragment {
				return
			}
		default:
			// MLD and neighbour discovery are the ICMPv6 types that follow ping's.
			ip.Signalling = signals(next) || next == protocolICMPv6 && rest[0] > icmpEchoReply
			return
		}
		next, rest = rest[0], rest[min(size, len(rest)):]
	}
	ip.Signalling = signals(next) || next == protocolICMPv6
}

// ParseIP reads an IPv4 or IPv6 header, and returns the packet less any padding.
func ParseIP(packet []byte) (IP, []byte, error) {
	switch {
	case len(packet) >= ipv4HeaderSize && packet[0]>>4 == 4:
		headerSize, length := int(packet[0]&0x0f)*4, int(binary.BigEndian.Uint16(packet[2:]))
		if headerSize < ipv4HeaderSize || length < headerSize || length > len(packet) {
			break
		}
		ip := IP{
			Source:        netip.AddrFrom4([4]byte(packet[12:])),
			Destination:   netip.AddrFrom4([4]byte(packet[16:])),
			TTL:           packet[8],
			Signalling:    signals(packet[9]),
			LaterFragment: binary.BigEndian.Uint16(packet[6:])&0x1fff != 0,
			Fragment:      binary.BigEndian.Uint16(packet[6:])&0x3fff != 0,
		}
		if ip.Fragment {
			ip.Identification = uint32(binary.BigEndian.Uint16(packet[4:]))
		}
		return ip, packet[:length], nil
	case len(packet) >= ipv6HeaderSize && packet[0]>>4 == 6:
		length := ipv6HeaderSize + int(binary.BigEndian.Uint16(packet[4:]))
		if length > min(len(packet), MaxFrame) {
			break
		}
		ip := IP{
			Source:      netip.AddrFrom16([16]byte(packet[8:])),
			Destination: netip.AddrFrom16([16]byte(packet[24:])),
			TTL:         packet[7],
		}
		ip.readExtensions(packet[6], packet[ipv6HeaderSize:length])
		return ip, packet[:length], nil
	}
	return IP{}, nil, ErrMalformed
}

func isMulticast(addr netip.Addr) bool {
	return addr.IsMulticast() && !addr.Is4In6() && addr.Zone() == ""
}

// staysOnHost is true of IPv6's interface-local scope, and of the reserved one below it.
func staysOnHost(group netip.Addr) bool { return group.Is6() && group.As16()[1]&0x0f <= 1 }

// Routable reports whether addr is a multicast group of more than link scope.
func Routable(addr netip.Addr) bool {
	return isMulticast(addr) && !addr.IsLinkLocalMulticast() && !staysOnHost(addr)
}

// CheckGroup explains to a user why addr is not a group that can leave a host, or returns nil.
func CheckGroup(addr netip.Addr) error {
	switch {
	case !isMulticast(addr):
		return fmt.Errorf("%s is not a multicast group: use one such as 239.1.2.3 or ff05::123", addr)
	case staysOnHost(addr):
		return fmt.Errorf("%s has a scope that stays on the host: use a group such as ff05::123", addr)
	}
	return nil
}
