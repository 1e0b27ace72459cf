package wire

import (
	"encoding/binary"
	"net/netip"
)

// Hello shows a node to its neighbours, and tells each whether it is heard.
type Hello struct {
	// Solicit asks the neighbours for their hellos, as after a start.
	Solicit bool
	// Heard lists at most MaxHeard nodes.
	Heard []NodeID
}

// MaxHeard is how many neighbours fit in a Hello.
const MaxHeard = 255

const helloSolicit = 1

// Append adds the message body to b.
func (h *Hello) Append(b []byte) []byte {
	var flags byte
	if h.Solicit {
		flags |= helloSolicit
	}
	b = append(b, flags, byte(len(h.Heard)))
	for _, id := range h.Heard {
		b = AppendNode(b, id)
	}
	return b
}

// Parse fills h from a message body, reusing the storage of Heard.
func (h *Hello) Parse(body []byte) error {
	r := NewReader(body)
	h.Solicit = r.Uint8()&helloSolicit != 0
	h.Heard = h.Heard[:0]
	for range r.Uint8() {
		h.Heard = append(h.Heard, r.Node())
	}
	return r.Err()
}

// Ack is sent by a next hop that will not be overheard relaying a packet.
type Ack struct {
	Group  netip.Addr
	Origin NodeID
	Boot   uint32
	Latest uint32
	// Mask has bit i set if packet Latest-i is acknowledged.
	Mask uint32
}

// Append adds the message body to b.
func (a *Ack) Append(b []byte) []byte {
	b = AppendNode(AppendGroup(b, a.Group), a.Origin)
	b = binary.BigEndian.AppendUint32(b, a.Boot)
	b = binary.BigEndian.AppendUint32(b, a.Latest)
	return binary.BigEndian.AppendUint32(b, a.Mask)
}

// Parse fills a from a message body.
func (a *Ack) Parse(body []byte) error {
	r := NewReader(body)
	*a = Ack{Group: r.Group(), Origin: r.Node(), Boot: r.Uint32(), Latest: r.Uint32(), Mask: r.Uint32()}
	return r.Err()
}
