// Package echo is the two halves of mcastctl ping on the air: a request that crosses
// the mesh as a packet of its group, and the replies that retrace its way.
package echo

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/internal/base/window"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// ipProtocol is one for experiments (RFC 3692), so magic tells ours from others'.
	ipProtocol  = 253
	magic       = "mcp1"
	payloadSize = len(magic) + 4
)

// Request returns the IP packet that asks a group's members to reply.
func Request(group netip.Addr, number uint32) []byte {
	payload := binary.BigEndian.AppendUint32([]byte(magic), number)
	return inet.Header{Destination: group, Protocol: ipProtocol, TTL: 1}.Packet(payload)
}

// Number reports whether a packet that wire.ParseIP has accepted is a request, and which.
func Number(packet []byte) (number uint32, isRequest bool) {
	payload := packet[inet.HeaderSize(packet):]
	if inet.Protocol(packet) != ipProtocol || len(payload) < payloadSize || !bytes.HasPrefix(payload, []byte(magic)) {
		return 0, false
	}
	return binary.BigEndian.Uint32(payload[len(magic):]), true
}

// Reply is a member's answer, which each node passes to the one that it had the request from.
type Reply struct {
	Flow   forward.FlowKey // of the request
	Number uint32
	Member wire.NodeID
	// Hops is the links that the request crossed, and HopsLeft those that the reply still may.
	Hops, HopsLeft uint8
	// Mask has bit i set if the member heard request Number-i, so that a lost reply is not taken for a lost request.
	Mask uint32
}

// Append adds the message body to b.
func (r *Reply) Append(b []byte) []byte {
	b = wire.AppendNode(wire.AppendGroup(b, r.Flow.Group), r.Flow.Origin)
	b = binary.BigEndian.AppendUint32(b, r.Flow.Boot)
	b = binary.BigEndian.AppendUint32(b, r.Number)
	b = append(wire.AppendNode(b, r.Member), r.Hops, r.HopsLeft)
	return binary.BigEndian.AppendUint32(b, r.Mask)
}

// Parse fills r from a message body.
func (r *Reply) Parse(body []byte) error {
	in := wire.NewReader(body)
	*r = Reply{
		Flow:   forward.FlowKey{Group: in.Group(), Origin: in.Node(), Boot: in.Uint32()},
		Number: in.Uint32(), Member: in.Node(), Hops: in.Uint8(), HopsLeft: in.Uint8(), Mask: in.Uint32(),
	}
	return in.Err()
}

// Heard lists the requests that the member has heard, the latest first.
func (r *Reply) Heard() []uint32 {
	return slices.Collect(window.Recent{Latest: r.Number, Mask: uint64(r.Mask)}.All())
}
