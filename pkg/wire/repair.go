package wire

import (
	"encoding/binary"
	"net/netip"
)

// The messages of repair. The first two have the numbers that adaptive gave them in the
// first release, so a protocol whose packets the router repairs leaves those to it.
const (
	TypeOffers  MessageType = FirstProtocolType + 1
	TypeRequest MessageType = FirstProtocolType + 2
	TypeRefusal MessageType = 4
)

const (
	// HistoryMask is the part of such a protocol's note that is the router's. Bit i says that
	// the sender holds the packet i+1 before the one that the note is of.
	HistoryMask = 0x7f
	// MaxOffers fit a message with an IPv6 group.
	MaxOffers = 80
)

// Offer says which of a flow's latest packets a node holds.
type Offer struct {
	Origin NodeID
	Boot   uint32
	Latest uint32
	Note   uint8
}

// Offers is those of one group.
type Offers struct {
	Group netip.Addr
	Flows []Offer
}

// Append adds the message body to b.
func (o *Offers) Append(b []byte) []byte {
	b = append(AppendGroup(b, o.Group), byte(len(o.Flows)))
	for _, offer := range o.Flows {
		b = AppendNode(b, offer.Origin)
		b = binary.BigEndian.AppendUint32(b, offer.Boot)
		b = binary.BigEndian.AppendUint32(b, offer.Latest)
		b = append(b, offer.Note)
	}
	return b
}

// Parse fills o from a message body, reusing the storage of Flows.
func (o *Offers) Parse(body []byte) error {
	r := NewReader(body)
	o.Group, o.Flows = r.Group(), o.Flows[:0]
	for range r.Uint8() {
		o.Flows = append(o.Flows, Offer{Origin: r.Node(), Boot: r.Uint32(), Latest: r.Uint32(), Note: r.Uint8()})
	}
	return r.Err()
}

// Request is a negative acknowledgement: it asks one neighbour for some packets of a flow.
// As a refusal it tells one neighbour that they will not come.
type Request struct {
	Group netip.Addr
	// To is that neighbour.
	To     NodeID
	Origin NodeID
	Boot   uint32
	Latest uint32
	// Mask has bit i set for packet Latest-i.
	Mask uint64
}

// Append adds the message body to b.
func (q *Request) Append(b []byte) []byte {
	b = AppendGroup(b, q.Group)
	b = AppendNode(b, q.To)
	b = AppendNode(b, q.Origin)
	b = binary.BigEndian.AppendUint32(b, q.Boot)
	b = binary.BigEndian.AppendUint32(b, q.Latest)
	return binary.BigEndian.AppendUint64(b, q.Mask)
}

// Parse fills q from a message body.
func (q *Request) Parse(body []byte) error {
	r := NewReader(body)
	*q = Request{Group: r.Group(), To: r.Node(), Origin: r.Node(), Boot: r.Uint32(), Latest: r.Uint32(), Mask: r.Uint64()}
	return r.Err()
}
