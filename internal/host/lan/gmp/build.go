package gmp

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/base/inet"
)

var (
	allHosts4    = netip.MustParseAddr("224.0.0.1")
	allSnoopers4 = netip.MustParseAddr("224.0.0.106")
	allSnoopers6 = netip.MustParseAddr("ff02::6a")
)

// Packet returns the query as V3, which older hosts read too. MaxResponse is at most 12.7 s.
func (q *Query) Packet(source netip.Addr) []byte {
	message, to := []byte{igmpQuery, encode(q.MaxResponse, igmpTick), 0, 0}, allHosts4
	if source.Is6() {
		delay := q.MaxResponse.Milliseconds()
		message, to = []byte{mldQuery, 0, 0, 0, byte(delay >> 8), byte(delay), 0, 0}, netip.IPv6LinkLocalAllNodes()
	}
	if !q.Group.IsUnspecified() {
		to = q.Group
	}
	flags := byte(q.Robustness)
	if q.Suppress {
		flags |= suppressFlag
	}
	message = append(append(message, q.Group.AsSlice()...), flags, encode(q.Interval, time.Second))
	message = binary.BigEndian.AppendUint16(message, uint16(len(q.Sources)))
	for _, s := range q.Sources {
		message = append(message, s.AsSlice()...)
	}
	return Enclose(source, to, message)
}

// Advertisement returns the packet, to be sent every period, that has a snooping switch
// pass all groups and reports to a router (RFC 4286).
func Advertisement(source netip.Addr, period, queryInterval time.Duration, robustness int) []byte {
	kind, to := byte(igmpRouterAd), allSnoopers4
	if source.Is6() {
		kind, to = mldRouterAd, allSnoopers6
	}
	seconds := queryInterval / time.Second
	return Enclose(source, to, []byte{kind, byte(period / time.Second), 0, 0, byte(seconds >> 8), byte(seconds), 0, byte(robustness)})
}

// Enclose fills in a message's checksum, and puts it in a packet with TTL 1 and a router alert.
func Enclose(source, to netip.Addr, message []byte) []byte {
	const networkControl = 0xc0
	header := inet.Header{
		Source: source, Destination: to, Protocol: inet.IGMP,
		TTL: 1, TrafficClass: networkControl, DontFragment: true, RouterAlert: true,
	}
	var sum uint64
	if source.Is6() {
		header.Protocol = inet.ICMPv6
		sum = inet.PseudoHeader(source, to, inet.ICMPv6, len(message))
	}
	packet := header.Packet(message)
	binary.BigEndian.PutUint16(packet[len(packet)-len(message)+2:], inet.Checksum(sum, message))
	return packet
}
