package stm

import (
	"encoding/binary"
	"slices"

	"github.com/mcastd/mcastd/pkg/wire"
)

// With these an envelope, or an ACK, stays within wire.MaxMessage.
const (
	maxAddressees = 32
	partSize      = 1000
	maxParts      = 128
	maxReceipts   = 128
)

// envelope carries one part of a message to some of the neighbours.
type envelope struct {
	serial      uint32
	to          []wire.NodeID
	part, parts int
	content     []byte
}

func (e *envelope) append(b []byte) []byte {
	b = wire.AppendNodes(binary.BigEndian.AppendUint32(b, e.serial), e.to)
	return append(append(b, byte(e.part), byte(e.parts)), e.content...)
}

// parse reuses the storage of to. The content is part of body.
func (e *envelope) parse(body []byte) error {
	r := wire.NewReader(body)
	*e = envelope{serial: r.Uint32(), to: r.Nodes(e.to[:0]), part: int(r.Uint8()), parts: int(r.Uint8())}
	if r.Err() != nil || e.part >= e.parts || e.parts > maxParts || len(body) > wire.MaxMessage {
		return wire.ErrMalformed
	}
	const fixedSize, idSize = 7, 4
	e.content = body[fixedSize+idSize*len(e.to):]
	return nil
}

// assembly joins the parts of a neighbour's latest long message. They add up over retransmissions.
type assembly struct {
	serial  uint32
	parts   [][]byte
	missing int
}

// add returns the message's content once it is whole.
func (a *assembly) add(e *envelope) (content []byte, whole bool) {
	if e.parts == 1 {
		return e.content, true
	}
	if a.serial != e.serial || len(a.parts) != e.parts {
		*a = assembly{serial: e.serial, parts: make([][]byte, e.parts), missing: e.parts}
	}
	if a.parts[e.part] == nil {
		a.parts[e.part] = append([]byte{}, e.content...)
		a.missing--
	}
	if a.missing > 0 {
		return nil, false
	}
	content, *a = slices.Concat(a.parts...), assembly{}
	return content, true
}

// receipt acknowledges a neighbour's message.
type receipt struct {
	sender wire.NodeID
	serial uint32
}

func appendReceipts(b []byte, receipts []receipt) []byte {
	b = append(b, byte(len(receipts)))
	for _, r := range receipts {
		b = binary.BigEndian.AppendUint32(wire.AppendNode(b, r.sender), r.serial)
	}
	return b
}

func parseReceipts(list []receipt, body []byte) ([]receipt, error) {
	r := wire.NewReader(body)
	for range r.Uint8() {
		list = append(list, receipt{r.Node(), r.Uint32()})
	}
	return list, r.Err()
}
