package wire

import "encoding/binary"

const (
	// DataOverhead is the room to leave in a radio's MTU so that packets are
	// rarely split: the header, a few next hops, and a trailer.
	DataOverhead = 80
	// MaxNextHops is how many neighbours one frame can name.
	MaxNextHops = 48
	// MaxFrame is the longest frame, and the longest packet.
	MaxFrame = 1<<16 - 1

	dataSize     = commonSize + 16
	fragmentSize = 4

	// The bits of the byte that may follow the next hops.
	classGiven, classBits = 0x04, 0x03
)

// Data is the header in front of an IP packet.
type Data struct {
	Header
	// Origin, Boot and Sequence, with the packet's group, identify it for ever.
	Origin   NodeID
	Boot     uint32
	Sequence uint32
	// Hops counts the relays behind this frame: zero from the origin.
	Hops     uint8
	HopLimit uint8
	// Note is the protocol's own.
	Note uint8
	// Offset and Total place a piece in its packet, under FlagFragment.
	Offset, Total uint16
	// NextHops are the neighbours that the sender counts on to carry on.
	NextHops []NodeID
	// Class, if HasClass, is the one that a rule has given the packet in place of its DSCP's.
	Class    Class
	HasClass bool
}

// Size is the length of the header.
func (d *Data) Size() int {
	size := dataSize + 4*len(d.NextHops)
	if d.Flags.Has(FlagFragment) {
		size += fragmentSize
	}
	if d.HasClass {
		size++
	}
	return size
}

// Append adds the frame to b. The caller keeps within MaxNextHops and MaxFrame.
func (d *Data) Append(b, payload []byte) []byte {
	b = d.append(b, KindData, d.Size(), len(payload))
	b = AppendNode(b, d.Origin)
	b = binary.BigEndian.AppendUint32(b, d.Boot)
	b = binary.BigEndian.AppendUint32(b, d.Sequence)
	b = append(b, d.Hops, d.HopLimit, byte(len(d.NextHops)), d.Note)
	if d.Flags.Has(FlagFragment) {
		b = binary.BigEndian.AppendUint16(b, d.Offset)
		b = binary.BigEndian.AppendUint16(b, d.Total)
	}
	for _, id := range d.NextHops {
		b = AppendNode(b, id)
	}
	if d.HasClass {
		b = append(b, classGiven|byte(d.Class))
	}
	return append(b, payload...)
}

// Parse fills d, reusing the storage of NextHops, and returns the payload,
// which is part of frame.
func (d *Data) Parse(frame []byte) (payload []byte, err error) {
	r, payload, err := d.parse(frame, KindData)
	if err != nil {
		return nil, err
	}
	d.Origin, d.Boot, d.Sequence = r.Node(), r.Uint32(), r.Uint32()
	d.Hops, d.HopLimit = r.Uint8(), r.Uint8()
	nextHops := int(r.Uint8())
	d.Note = r.Uint8()
	d.Offset, d.Total = 0, 0
	if d.Flags.Has(FlagFragment) {
		d.Offset, d.Total = r.Uint16(), r.Uint16()
		if int(d.Offset)+len(payload) > int(d.Total) {
			return nil, ErrMalformed
		}
	}
	d.NextHops = d.NextHops[:0]
	for range min(nextHops, MaxNextHops) {
		d.NextHops = append(d.NextHops, r.Node())
	}
	if r.Err() != nil || nextHops > MaxNextHops || d.Origin == 0 || len(payload) == 0 {
		return nil, ErrMalformed
	}
	d.Class, d.HasClass = 0, false
	if len(r.rest) > 0 && r.rest[0]&classGiven != 0 {
		d.Class, d.HasClass = Class(r.rest[0]&classBits), true
	}
	return payload, nil
}
