package probe

import (
	"net/netip"
	"slices"
)

// These bound a receiver's memory at 16 MiB.
const (
	maxRuns = 1024
	window  = 4096
)

// Source is what arrived from one run of a sender.
type Source struct {
	Address    netip.Addr `json:"address"`
	First      uint32     `json:"first"` // the lowest number heard
	Last       uint32     `json:"last"`
	Received   uint32     `json:"received"` // duplicates apart
	Lost       uint32     `json:"lost"`     // between First and Last
	Loss       float64    `json:"loss"`     // 0 to 1
	Duplicates uint64     `json:"duplicates"`
	Reordered  uint32     `json:"reordered"` // came after a higher number
}

type run struct {
	Source
	id     uint32
	latest [window]uint32 // the highest number heard, by its remainder
}

type tally struct {
	announce func(netip.Addr)
	runs     []*run
	received uint64
	ignored  uint64
}

func (t *tally) add(sender netip.Addr, datagram []byte) {
	var r *run
	h, ok := parseHeader(datagram)
	if ok {
		r = t.runOf(sender, h)
	}
	switch slot := h.number % window; {
	case r == nil || r.latest[slot] > h.number:
		t.ignored++
	case r.latest[slot] == h.number:
		r.Duplicates++
	default:
		r.latest[slot] = h.number
		if h.number < r.Last {
			r.Reordered++
		}
		r.First, r.Last = min(r.First, h.number), max(r.Last, h.number)
		r.Received++
		t.received++
	}
}

// runOf returns nil if the run is new and there is no room for it.
func (t *tally) runOf(sender netip.Addr, h header) *run {
	if i := slices.IndexFunc(t.runs, func(r *run) bool { return r.id == h.run && r.Address == sender }); i >= 0 {
		return t.runs[i]
	}
	if len(t.runs) == maxRuns {
		return nil
	}
	r := &run{Source: Source{Address: sender, First: h.number}, id: h.run}
	t.runs = append(t.runs, r)
	t.announce(sender)
	return r
}

// sources lists the runs by address, and those of one address as they began.
func (t *tally) sources() []Source {
	sources := make([]Source, len(t.runs))
	for i, r := range t.runs {
		span := r.Last - r.First + 1
		sources[i] = r.Source
		sources[i].Lost = span - r.Received
		sources[i].Loss = float64(sources[i].Lost) / float64(span)
	}
	slices.SortStableFunc(sources, func(a, b Source) int { return a.Address.Compare(b.Address) })
	return sources
}
