// Package ippacket does the work on IP packets that a kernel would do, had they not
// been taken from it by a packet socket: checks, checksums and cutting to size.
package ippacket

import (
	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/pkg/wire"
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
		size := inet.HeaderSize(b)
		if inet.Checksum(0, b[:size]) != 0 {
			return Packet{}, wire.ErrMalformed
		}
		return Packet{IP: ip, Bytes: b, Protocol: b[9], Payload: b[size:]}, nil
	}
	next, rest := b[6], b[inet.HeaderSize6:]
	for next == inet.HopByHop || next == inet.DestinationOptions {
		if len(rest) < 8 || len(rest) < 8+8*int(rest[1]) {
			return Packet{}, wire.ErrMalformed
		}
		next, rest = rest[0], rest[8+8*int(rest[1]):]
	}
	return Packet{IP: ip, Bytes: b, Protocol: next, Payload: rest}, nil
}
