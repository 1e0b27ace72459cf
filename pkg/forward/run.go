package forward

import (
	"slices"

	"github.com/mcastd/mcastd/pkg/wire"
)

// run is some of a flow's packets, in order of sequence. They mostly come at its end and
// go from its start, and then nothing is moved or allocated.
type run struct {
	members []member
	head    int // those before it have gone
}

// member repeats its entry's sequence. The older entries of a long run have left the
// processor's cache, and a search would otherwise fetch each that it passes.
type member struct {
	sequence uint32
	entry    *Entry
}

// compareSequences orders two that are less than half of the sequence space apart.
func compareSequences(a, b uint32) int { return int(int32(a - b)) }

// all is empty for a nil run.
func (r *run) all() []member {
	if r == nil {
		return nil
	}
	return r.members[r.head:]
}

func (r *run) len() int      { return len(r.all()) }
func (r *run) first() member { return r.members[r.head] }
func (r *run) last() member  { return r.members[len(r.members)-1] }

// search returns the place of a sequence, or where it would go.
func (r *run) search(sequence uint32) (at int, found bool) {
	switch {
	case r.len() == 0, wire.After(sequence, r.last().sequence):
		return r.len(), false
	case sequence == r.last().sequence:
		return r.len() - 1, true
	}
	return slices.BinarySearchFunc(r.all(), sequence, func(m member, sequence uint32) int {
		return compareSequences(m.sequence, sequence)
	})
}

func (r *run) insert(at int, entry *Entry) {
	r.makeRoom()
	added := member{entry.Header.Sequence, entry}
	if at == r.len() {
		r.members = append(r.members, added) // This is several times as fast as Insert.
		return
	}
	r.members = slices.Insert(r.members, r.head+at, added)
}

// makeRoom keeps half of the storage free. Moving the members back to its start then
// costs little for each, and only a run that is longer than ever before allocates.
func (r *run) makeRoom() {
	if len(r.members) < cap(r.members) && 2*r.len() <= cap(r.members) {
		return
	}
	r.members = slices.Delete(r.members, 0, r.head)
	r.members = slices.Grow(r.members, len(r.members))
	r.head = 0
}

func (r *run) remove(at int) *Entry {
	entry := r.all()[at].entry
	if at > 0 {
		r.members = slices.Delete(r.members, r.head+at, r.head+at+1)
		return entry
	}
	r.members[r.head] = member{}
	r.head++
	return entry
}
