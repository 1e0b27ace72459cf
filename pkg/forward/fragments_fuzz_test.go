package forward

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// modelJoiner does a Joiner's work byte by byte, and shares no storage between packets.
type modelJoiner struct {
	limit   int
	packets []*modelPacket
	lost    map[bool]int
}

type modelPacket struct {
	name    [2]int
	started time.Duration
	content []byte
	owner   []span // the piece that brought each byte
	pieces  int
}

func (m *modelJoiner) forget(p *modelPacket) {
	m.packets = slices.DeleteFunc(m.packets, func(other *modelPacket) bool { return other == p })
}

func (m *modelJoiner) lose(p *modelPacket, forRoom bool) {
	m.forget(p)
	m.lost[forRoom]++
}

func (m *modelJoiner) expire(now time.Duration) {
	for _, p := range slices.Clone(m.packets) {
		if now >= p.started+reassemblyTimeout {
			m.lose(p, false)
		}
	}
}

func (m *modelJoiner) open(now time.Duration, name [2]int, total int) *modelPacket {
	for _, p := range m.packets {
		if p.name == name {
			return p
		}
	}
	if len(m.packets) == m.limit {
		m.lose(m.packets[0], true)
	}
	p := &modelPacket{name: name, started: now, content: make([]byte, total), owner: make([]span, total)}
	m.packets = append(m.packets, p)
	return p
}

func (m *modelJoiner) add(now time.Duration, identity, total, offset int, piece []byte) []byte {
	name, place := [2]int{identity, total}, span{offset, offset + len(piece)}
	p := m.open(now, name, total)
	if p.owner[offset] == place {
		return nil
	}
	if slices.ContainsFunc(p.owner[place.from:place.to], func(s span) bool { return s != span{} }) {
		m.lose(p, false)
		p = m.open(now, name, total)
	}
	p.pieces++
	if p.pieces > maxPieces {
		m.lose(p, false)
		return nil
	}
	for i, b := range piece {
		p.content[offset+i], p.owner[offset+i] = b, place
	}
	if slices.Contains(p.owner, span{}) {
		return nil
	}
	m.forget(p)
	return p.content
}

// FuzzJoiner reads five bytes for each piece: whose it is and the wait before it,
// its packet's length, its offset (two), and its own length.
func FuzzJoiner(f *testing.F) {
	f.Add([]byte{0, 9, 0, 10, 9, 0, 9, 0, 10, 9, 0, 9, 0, 0, 9})
	f.Add([]byte{0, 9, 0, 0, 9, 0, 9, 0, 5, 14, 0, 9, 0, 0, 4})
	f.Add([]byte{1, 9, 0, 0, 9, 2, 9, 0, 0, 9, 4, 9, 0, 0, 9, 8, 9, 0, 0, 9, 0xe8, 9, 0, 10, 9})
	var crumbs []byte
	for offset := range maxPieces + 2 {
		crumbs = append(crumbs, 0, maxPieces/2, byte(offset>>8), byte(offset), 0)
	}
	f.Add(crumbs)
	f.Fuzz(func(t *testing.T, script []byte) {
		model, lost := modelJoiner{limit: 3, lost: map[bool]int{}}, map[bool]int{}
		j := NewJoiner(model.limit, func(forRoom bool) { lost[forRoom]++ })
		var now time.Duration
		for step, r := 0, wire.NewReader(script); step < len(script)/5; step++ {
			first, total := int(r.Uint8()), 2*(1+int(r.Uint8()))
			offset := int(r.Uint16()) % total
			piece := make([]byte, min(1+int(r.Uint8()), total-offset))
			for i := range piece {
				piece[i] = byte(31*step + i)
			}
			now += time.Duration(first>>5) * reassemblyTimeout / 4
			j.Expire(now)
			model.expire(now)
			header := wire.Data{
				Header: wire.Header{Sender: wire.NodeID(first & 1)}, Origin: wire.NodeID(first & 2),
				Boot: uint32(first & 4), Sequence: uint32(first & 8), Offset: uint16(offset), Total: uint16(total),
			}
			got, want := j.Add(now, first&16, &header, piece), model.add(now, first&31, total, offset, piece)
			if !bytes.Equal(got, want) || lost[true] != model.lost[true] || lost[false] != model.lost[false] {
				t.Fatalf("piece %d gave %x and the losses %v, want %x and %v", step, got, lost, want, model.lost)
			}
		}
	})
}
