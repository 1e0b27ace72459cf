package forward

import (
	"slices"

	"github.com/mcastd/mcastd/pkg/wire"
)

// packetBuffer is some of a flow's packets, in order of sequence. They mostly come at its end and
// go from its start, and then nothing is moved or allocated.
type packetBuffer struct {
	slots []slot
	head  int // those before it have gone
}

// slot repeats its entry's sequence. The older entries of a long buffer have left the
// processor's cache, and a search would otherwise fetch each that it passes.
type slot struct {
	sequence uint32
	entry    *Entry
}

// compareSequences orders two that are less than half of the sequence space apart.
func compareSequences(a, b uint32) int { return int(int32(a - b)) }

// all is empty for a nil buffer.
func (b *packetBuffer) all() []slot {
	if b == nil {
		return nil
	}
	return b.slots[b.head:]
}

func (b *packetBuffer) len() int    { return len(b.all()) }
func (b *packetBuffer) first() slot { return b.slots[b.head] }
func (b *packetBuffer) last() slot  { return b.slots[len(b.slots)-1] }

// search returns the place of a sequence, or where it would go.
func (b *packetBuffer) search(sequence uint32) (at int, found bool) {
	switch {
	case b.len() == 0, wire.After(sequence, b.last().sequence):
		return b.len(), false
	case sequence == b.last().sequence:
		return b.len() - 1, true
	}
	return slices.BinarySearchFunc(b.all(), sequence, func(s slot, sequence uint32) int {
		return compareSequences(s.sequence, sequence)
	})
}

func (b *packetBuffer) insert(at int, entry *Entry) {
	b.makeRoom()
	added := slot{entry.Header.Sequence, entry}
	if at == b.len() {
		b.slots = append(b.slots, added) // This is several times as fast as Insert.
		return
	}
	b.slots = slices.Insert(b.slots, b.head+at, added)
}

// makeRoom keeps half of the storage free. Moving the slots back to its start then
// costs little for each, and only a buffer that is longer than ever before allocates.
func (b *packetBuffer) makeRoom() {
	if len(b.slots) < cap(b.slots) && 2*b.len() <= cap(b.slots) {
		return
	}
	b.slots = slices.Delete(b.slots, 0, b.head)
	b.slots = slices.Grow(b.slots, len(b.slots))
	b.head = 0
}

func (b *packetBuffer) remove(at int) *Entry {
	entry := b.all()[at].entry
	if at > 0 {
		b.slots = slices.Delete(b.slots, b.head+at, b.head+at+1)
		return entry
	}
	b.slots[b.head] = slot{}
	b.head++
	return entry
}
