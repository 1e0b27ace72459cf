package wire

import (
	"cmp"
	"math"
)

// Reach is how well a node could serve a LAN. A higher one is better.
type Reach uint8

// The reaches.
const (
	ReachNone Reach = iota
	ReachRadio
	ReachNeighbor
)

// LANHello is what a node says of itself on a LAN port, where the nodes elect a
// forwarder. docs/lan.md is its specification.
type LANHello struct {
	Sender     NodeID // zero until the node has an ID
	Reach      Reach
	Forwarding bool
	Leaving    bool
}

const (
	lanForwarding = 1 << iota
	lanLeaving

	// unnamed stands for a node with no ID, since a header must have a sender.
	unnamed NodeID = math.MaxUint32
)

// Append adds the frame to b.
func (h *LANHello) Append(b []byte) []byte {
	var state byte
	if h.Forwarding {
		state |= lanForwarding
	}
	if h.Leaving {
		state |= lanLeaving
	}
	header, body := Header{Sender: cmp.Or(h.Sender, unnamed)}, []byte{state, byte(h.Reach)}
	return append(header.append(b, KindLANHello, commonSize, len(body)), body...)
}

// Parse reads what Append wrote.
func (h *LANHello) Parse(frame []byte) error {
	var header Header
	_, body, err := header.parse(frame, KindLANHello)
	if err != nil {
		return err
	}
	fields := NewReader(body)
	state := fields.Uint8()
	*h = LANHello{Reach: Reach(fields.Uint8()), Forwarding: state&lanForwarding != 0, Leaving: state&lanLeaving != 0}
	if header.Sender != unnamed {
		h.Sender = header.Sender
	}
	return fields.Err()
}
