package ippacket

import (
	"encoding/binary"
	"slices"

	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// maxSegments is the most that Linux lets a socket bundle.
	maxSegments = 128

	moreFragments = 0x2000
	offsetMask    = 0x1fff
)

// Offload is the work that a sender left for a network card which the packet never met.
type Offload struct {
	// Unfinished says that the checksum at ChecksumAt has yet to cover the bytes from ChecksumFrom on.
	Unfinished               bool
	ChecksumFrom, ChecksumAt int
	// SegmentSize, unless zero, says that the packet is a bundle of UDP datagrams of that size.
	SegmentSize int
}

// Cutter makes packets fit for a wire. Each is valid during its call of emit.
type Cutter struct{ piece []byte }

// Finish does a packet's offloaded work, in place where it can.
func (c *Cutter) Finish(p Packet, work Offload, emit func(packet []byte)) error {
	if work.SegmentSize > 0 {
		return c.segment(p, work.SegmentSize, emit)
	}
	if work.Unfinished {
		if work.ChecksumFrom < len(p.Bytes)-len(p.Payload) || work.ChecksumAt < work.ChecksumFrom || work.ChecksumAt+2 > len(p.Bytes) {
			return wire.ErrMalformed
		}
		inet.PutChecksum(p.Bytes[work.ChecksumAt:], inet.Checksum(0, p.Bytes[work.ChecksumFrom:]))
	}
	emit(p.Bytes)
	return nil
}

func (c *Cutter) segment(p Packet, size int, emit func([]byte)) error {
	if p.Protocol != inet.UDP || len(p.Payload) <= inet.UDPHeaderSize || len(p.Payload)-inet.UDPHeaderSize > size*maxSegments {
		return wire.ErrMalformed
	}
	udpAt, id := len(p.Bytes)-len(p.Payload), binary.BigEndian.Uint16(p.Bytes[4:])
	for data := range slices.Chunk(p.Payload[inet.UDPHeaderSize:], size) {
		c.piece = append(append(c.piece[:0], p.Bytes[:udpAt+inet.UDPHeaderSize]...), data...)
		if p.Source.Is4() {
			binary.BigEndian.PutUint16(c.piece[4:], id)
			id++
		}
		inet.Seal(c.piece)
		udp := c.piece[udpAt:]
		binary.BigEndian.PutUint16(udp[4:], uint16(len(udp)))
		inet.ChecksumUDP(p.Source, p.Destination, udp)
		emit(c.piece)
	}
	return nil
}

// Fit emits a packet that wire.ParseIP has accepted, as fragments if it is longer than
// mtu. It reports false for one that only its source may fragment.
func (c *Cutter) Fit(packet []byte, mtu int, emit func(packet []byte)) bool {
	if len(packet) <= mtu {
		emit(packet)
		return true
	}
	headerSize, field := inet.HeaderSize(packet), int(binary.BigEndian.Uint16(packet[6:]))
	room := (mtu - headerSize) &^ 7
	if !inet.Is4(packet) || field&inet.DontFragment != 0 || room <= 0 || field&offsetMask+(len(packet)-headerSize)/8 > offsetMask {
		return false
	}
	for at := headerSize; at < len(packet); at += room {
		end, place := min(at+room, len(packet)), field+(at-headerSize)/8
		if end < len(packet) {
			place |= moreFragments
		}
		c.piece = append(append(c.piece[:0], packet[:headerSize]...), packet[at:end]...)
		binary.BigEndian.PutUint16(c.piece[6:], uint16(place))
		inet.Seal(c.piece)
		emit(c.piece)
	}
	return true
}
