package wire

import (
	"encoding/binary"
	"errors"
)

// Version is the major version of the format. Changes within it only add what
// an older reader can skip.
const Version = 1

// Why bytes were refused.
var (
	ErrMalformed = errors.New("wire: malformed")
	ErrVersion   = errors.New("wire: another major version")
)

// Kind says what follows the common header.
type Kind uint8

// The kinds of frame.
const (
	KindData      Kind = 1
	KindControl   Kind = 2
	KindLANHello  Kind = 3
	KindChallenge Kind = 4
)

// ProtocolID is a routing protocol's number on the air.
type ProtocolID uint8

// Flags qualify a frame. Unknown ones are ignored.
type Flags uint8

const (
	// FlagUnicast marks a frame for one neighbour. It has no link sequence.
	FlagUnicast Flags = 1 << iota
	// FlagFragment marks a data frame that holds a piece of a packet.
	FlagFragment
	// FlagFlood asks every node to relay the packet, whatever its protocol's state.
	FlagFlood
	// FlagAckWanted says that the sender waits to hear from its next hops.
	FlagAckWanted
	// FlagSigned says that a trailer with tags follows the frame.
	FlagSigned
)

// Has reports whether flag is set.
func (f Flags) Has(flag Flags) bool { return f&flag != 0 }

// Header starts every frame, and describes one hop.
type Header struct {
	Protocol ProtocolID
	Flags    Flags
	Sender   NodeID
	// LinkSequence counts the sender's broadcasts of this kind on this radio,
	// so that a gap shows loss.
	LinkSequence uint16
}

const commonSize, flagsOffset = 12, 10

// Classify returns a frame's kind, which may be one that this release does not know.
func Classify(frame []byte) (Kind, error) {
	switch {
	case len(frame) < commonSize:
		return 0, ErrMalformed
	case frame[0]>>4 != Version:
		return 0, ErrVersion
	}
	return Kind(frame[0] & 0x0f), nil
}

// SenderOf is the node that a frame claims to be from, once Classify has accepted it.
func SenderOf(frame []byte) NodeID { return NodeID(binary.BigEndian.Uint32(frame[4:])) }

func (h *Header) append(b []byte, kind Kind, headerSize, bodySize int) []byte {
	b = append(b, Version<<4|byte(kind), byte(h.Protocol))
	b = binary.BigEndian.AppendUint16(b, uint16(headerSize+bodySize))
	b = binary.BigEndian.AppendUint32(b, uint32(h.Sender))
	b = binary.BigEndian.AppendUint16(b, h.LinkSequence)
	return append(b, byte(h.Flags), byte(headerSize))
}

// parse splits a frame into the rest of its header and its body. What follows
// the stated length is padding or a trailer, and is left out.
func (h *Header) parse(frame []byte, want Kind) (fields Reader, body []byte, err error) {
	kind, err := Classify(frame)
	if err != nil {
		return Reader{}, nil, err
	}
	length, headerSize := int(binary.BigEndian.Uint16(frame[2:])), int(frame[11])
	*h = Header{
		Protocol:     ProtocolID(frame[1]),
		Sender:       SenderOf(frame),
		LinkSequence: binary.BigEndian.Uint16(frame[8:]),
		Flags:        Flags(frame[flagsOffset]),
	}
	if kind != want || h.Sender == 0 || headerSize < commonSize || headerSize > length || length > len(frame) {
		return Reader{}, nil, ErrMalformed
	}
	return NewReader(frame[commonSize:headerSize]), frame[headerSize:length], nil
}
