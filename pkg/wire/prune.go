package wire

import (
	"encoding/binary"
	"net/netip"
)

// FeaturePrune says that the node reads a Prune.
const FeaturePrune Features = 1 << 3

const (
	// TypePrune is the type of a Prune's message.
	TypePrune MessageType = 6
	// TypeGraft has the same body, and takes a prune back.
	TypeGraft MessageType = 7
)

// Prune tells the previous hop of a flow that nobody at or beyond the sender wants it.
type Prune struct {
	Group  netip.Addr
	Origin NodeID
	Boot   uint32
	// Source is the IP source of the flow's packets, of the group's family. The prune holds for no other.
	Source netip.Addr
}

// Append adds the message body to b.
func (p *Prune) Append(b []byte) []byte {
	b = AppendNode(AppendGroup(b, p.Group), p.Origin)
	b = binary.BigEndian.AppendUint32(b, p.Boot)
	return AppendGroup(b, p.Source) // Any address is written as a group is.
}

// Parse fills p from a message body.
func (p *Prune) Parse(body []byte) error {
	r := NewReader(body)
	*p = Prune{Group: r.Group(), Origin: r.Node(), Boot: r.Uint32()}
	length := int(r.Uint8())
	p.Source, _ = netip.AddrFromSlice(r.Bytes(length))
	if p.Source.BitLen() != p.Group.BitLen() {
		return ErrMalformed
	}
	return r.Err()
}
