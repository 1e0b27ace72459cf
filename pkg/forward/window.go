// Package forward is the part of the data plane that no protocol changes: it
// tells copies apart, queues packets for their jitter, repairs losses, puts
// packets in order, watches for acknowledgements, and joins fragments. It does
// no I/O, and in a steady flow it allocates nothing.
package forward

import "github.com/mcastd/mcastd/internal/base/window"

const (
	windowWords = 32
	// windowSize is how far behind the latest packet a copy is still recognised.
	// One word of the ring is being reused at any time (RFC 6479).
	windowSize = (windowWords - 1) * 64
	// maxLeap is more packets than a flow sends in flowLifetime. With longer leaps, a
	// few damaged sequences could each be later than the other, and go round.
	maxLeap = 1 << 26
)

// Freshness says whether a packet has been seen before.
type Freshness uint8

const (
	// First is a packet not seen before.
	First Freshness = iota
	// Duplicate is a further copy.
	Duplicate
	// Stale is too old to tell, or too far ahead to be true.
	Stale
)

// dupWindow detects duplicates. It keeps two marks for each recent sequence, because a node that
// has overheard a packet may be asked to relay it later. Its zero value is empty.
type dupWindow struct {
	started       bool
	latest        uint32
	seen, relayed window.Ring[[windowWords]uint64]
}

func (m *dupWindow) see(sequence uint32) Freshness {
	ahead := sequence - m.latest
	switch {
	case !m.started:
		m.started, m.latest = true, sequence
	case ahead <= maxLeap:
		m.seen.Slide(uint64(m.latest), uint64(ahead))
		m.relayed.Slide(uint64(m.latest), uint64(ahead))
		m.latest = sequence
	case m.latest-sequence > windowSize:
		return Stale
	}
	if m.seen.Add(uint64(sequence)) {
		return First
	}
	return Duplicate
}

// sparseAfter reports whether most packets between one in the window and the latest are unseen.
func (m *dupWindow) sparseAfter(sequence uint32) bool {
	span, seen := m.latest-sequence, uint32(0)
	for i := range span {
		if m.seen.Has(uint64(m.latest - i)) {
			seen++
		}
	}
	return 2*seen < span
}

// rewind makes a packet in the window the latest, and forgets those after it.
func (m *dupWindow) rewind(to uint32) {
	for ; m.latest != to; m.latest-- {
		m.seen.Remove(uint64(m.latest))
		m.relayed.Remove(uint64(m.latest))
	}
}
