package forward

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// A sender's pieces leave back to back, so a later one is lost, not late.
	reassemblyTimeout = 2 * time.Second
	// maxPieces carries the longest packet over an MTU of 576.
	maxPieces = 256
)

// Split passes a packet to send in frames of at most mtu bytes, setting the
// fragment fields of header for each. The MTU must leave room behind the header.
func Split(header *wire.Data, packet []byte, mtu int, send func(piece []byte)) {
	header.Flags &^= wire.FlagFragment
	if header.Size()+len(packet) <= mtu {
		send(packet)
		return
	}
	header.Flags |= wire.FlagFragment
	header.Total = uint16(len(packet))
	room := mtu - header.Size()
	for offset := 0; offset < len(packet); offset += room {
		header.Offset = uint16(offset)
		send(packet[offset:min(offset+room, len(packet))])
	}
}

// reassemblyKey holds the previous hop, as each hop splits for its own radio. It
// needs no group, because each flow starts at a random sequence.
type reassemblyKey struct {
	radio          int
	sender, origin wire.NodeID
	boot, sequence uint32
	total          uint16
}

type span struct{ from, to int }

// reassembly is a packet of which some pieces have come.
type reassembly struct {
	key     reassemblyKey
	started time.Duration
	packet  []byte
	pieces  []span
	missing int
}

// Joiner puts split packets together again.
type Joiner struct {
	limit   int
	lost    func(forRoom bool)
	pending []*reassembly // oldest first
	// spare is the latest to have ended. Its buffer is used again, so a steady flow allocates nothing.
	spare *reassembly
}

// NewJoiner returns a Joiner that works on at most limit packets at once, and
// calls lost for each that it gives up. The oldest makes room for a new one.
func NewJoiner(limit int, lost func(forRoom bool)) *Joiner { return &Joiner{limit: limit, lost: lost} }

// SetLimit changes the limit, for the packets to come.
func (j *Joiner) SetLimit(limit int) { j.limit = limit }

// Add takes a piece, and returns the packet once it is whole. That is valid
// until the next call.
func (j *Joiner) Add(now time.Duration, radio int, header *wire.Data, piece []byte) []byte {
	key := reassemblyKey{radio, header.Sender, header.Origin, header.Boot, header.Sequence, header.Total}
	extent := span{int(header.Offset), int(header.Offset) + len(piece)}
	at := slices.IndexFunc(j.pending, func(p *reassembly) bool { return p.key == key })
	if at >= 0 && slices.Contains(j.pending[at].pieces, extent) {
		return nil
	}
	if at >= 0 && j.pending[at].overlaps(extent) {
		// The packet is being sent again, cut elsewhere.
		j.giveUp(at)
		at = -1
	}
	if at < 0 {
		at = j.start(now, key)
	}
	p := j.pending[at]
	if len(p.pieces) == maxPieces {
		j.giveUp(at)
		return nil
	}
	copy(p.packet[extent.from:], piece)
	p.pieces = append(p.pieces, extent)
	p.missing -= len(piece)
	if p.missing > 0 {
		return nil
	}
	j.remove(at)
	return p.packet
}

func (p *reassembly) overlaps(s span) bool {
	return slices.ContainsFunc(p.pieces, func(have span) bool { return s.from < have.to && have.from < s.to })
}

func (j *Joiner) start(now time.Duration, key reassemblyKey) int {
	if len(j.pending) >= j.limit {
		j.remove(0)
		j.lost(true)
	}
	p := j.spare
	j.spare = nil
	if p == nil {
		p = new(reassembly)
	}
	total := int(key.total)
	*p = reassembly{key: key, started: now, packet: slices.Grow(p.packet[:0], total)[:total], pieces: p.pieces[:0], missing: total}
	j.pending = append(j.pending, p)
	return len(j.pending) - 1
}

func (j *Joiner) remove(at int) {
	j.spare = j.pending[at]
	j.pending = slices.Delete(j.pending, at, at+1)
}

func (j *Joiner) giveUp(at int) {
	j.remove(at)
	j.lost(false)
}

// Expire gives up the packets whose missing pieces will not come.
func (j *Joiner) Expire(now time.Duration) {
	for len(j.pending) > 0 && now-j.pending[0].started >= reassemblyTimeout {
		j.giveUp(0)
	}
}
