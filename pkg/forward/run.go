package forward

import (
	"slices"

	"github.com/mcastd/mcastd/pkg/wire"
)

// run is some of a flow's packets, in order of sequence. They mostly come at its end and
// go from its start, and then nothing is moved or allocated.
type run struct {
	entries []*Entry
	head    int // those before it have gone
}

// all is empty for a nil run.
func (r *run) all() []*Entry {
	if r == nil {
		return nil
	}
	return r.entries[r.head:]
}

func (r *run) len() int      { return len(r.all()) }
func (r *run) first() *Entry { return r.entries[r.head] }

// search returns the place of a sequence, or where it would go.
func (r *run) search(sequence uint32) (at int, found bool) {
	all := r.all()
	if len(all) == 0 {
		return 0, false
	}
	last := len(all) - 1
	switch latest := all[last].Header.Sequence; {
	case sequence == latest:
		return last, true
	case wire.After(sequence, latest):
		return len(all), false
	}
	return slices.BinarySearchFunc(all, sequence, func(e *Entry, sequence uint32) int { return int(int32(e.Header.Sequence - sequence)) })
}

func (r *run) insert(at int, entry *Entry) {
	if len(r.entries) == cap(r.entries) && r.head > r.len() {
		r.entries, r.head = slices.Delete(r.entries, 0, r.head), 0
	}
	r.entries = slices.Insert(r.entries, r.head+at, entry)
}

func (r *run) remove(at int) *Entry {
	entry := r.entries[r.head+at]
	if at > 0 {
		r.entries = slices.Delete(r.entries, r.head+at, r.head+at+1)
		return entry
	}
	r.entries[r.head] = nil
	r.head++
	return entry
}
