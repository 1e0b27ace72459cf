// Package wire turns mcastd's frames and messages into bytes and back. It keeps
// no state. docs/wire-format.md is its specification.
package wire

import (
	"encoding/binary"
	"fmt"
	"net" //nolint:depguard // Only to write and read a MAC address.
	"net/netip"
)

// NodeID names a router. It is written like an IPv4 address, which by default
// it is. Zero means no node.
type NodeID uint32

// NodeIDFrom returns the ID that an IPv4 address stands for, and zero for any
// other address.
func NodeIDFrom(addr netip.Addr) NodeID {
	if !addr.Is4() {
		return 0
	}
	octets := addr.As4()
	return NodeID(binary.BigEndian.Uint32(octets[:]))
}

// Addr returns the ID as an IPv4 address.
func (id NodeID) Addr() netip.Addr {
	var octets [4]byte
	binary.BigEndian.PutUint32(octets[:], uint32(id))
	return netip.AddrFrom4(octets)
}

func (id NodeID) String() string { return id.Addr().String() }

// MarshalText writes the ID in dotted form.
func (id NodeID) MarshalText() ([]byte, error) { return id.Addr().MarshalText() }

// UnmarshalText reads an ID in dotted form.
func (id *NodeID) UnmarshalText(text []byte) error {
	addr, err := netip.ParseAddr(string(text))
	if err != nil || !addr.Is4() {
		return fmt.Errorf("%q is not a node ID: write it like an IPv4 address, such as 10.0.0.1", text)
	}
	*id = NodeIDFrom(addr)
	return nil
}

// MAC is a radio's hardware address.
type MAC [6]byte

// BroadcastMAC returns the address that every neighbour receives.
func BroadcastMAC() MAC { return MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff} }

func (m MAC) String() string { return net.HardwareAddr(m[:]).String() }

// MarshalText writes the address as six hexadecimal pairs.
func (m MAC) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText reads an address of six hexadecimal pairs.
func (m *MAC) UnmarshalText(text []byte) error {
	addr, err := net.ParseMAC(string(text))
	if err != nil || len(addr) != len(m) {
		return fmt.Errorf("%q is not a MAC address", text)
	}
	*m = MAC(addr)
	return nil
}

// After reports whether counter a is later than b, allowing for wrap-around
// (RFC 1982).
func After(a, b uint32) bool { return int32(a-b) > 0 }

// GroupMAC is the Ethernet address of a group (RFC 1112 and 2464).
func GroupMAC(group netip.Addr) MAC {
	g := group.As16()
	if group.Is4() {
		return MAC{0x01, 0x00, 0x5e, g[13] & 0x7f, g[14], g[15]}
	}
	return MAC{0x33, 0x33, g[12], g[13], g[14], g[15]}
}
