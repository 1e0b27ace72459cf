// Package forward is the part of the data plane that no protocol changes: it
// tells copies apart, queues packets for their jitter, watches for
// acknowledgements, and joins fragments. It does no I/O, and in a steady flow it
// allocates nothing.
package forward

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

// window keeps two marks for each recent sequence, because a node that has
// overheard a packet may be asked to relay it later. Its zero value is empty.
type window struct {
	started       bool
	latest        uint32
	seen, relayed [windowWords]uint64
}

func position(sequence uint32) (word uint32, bit uint64) {
	return sequence / 64 % windowWords, 1 << (sequence % 64)
}

func (w *window) see(sequence uint32) Freshness {
	switch {
	case !w.started:
		w.started, w.latest = true, sequence
	case sequence-w.latest <= maxLeap:
		w.slide(sequence)
	case w.latest-sequence > windowSize:
		return Stale
	}
	word, bit := position(sequence)
	if w.seen[word]&bit != 0 {
		return Duplicate
	}
	w.seen[word] |= bit
	return First
}

func (w *window) slide(to uint32) {
	words := (to&^63 - w.latest&^63) / 64
	for i := range min(words, windowWords) {
		word := (w.latest/64 + 1 + i) % windowWords
		w.seen[word], w.relayed[word] = 0, 0
	}
	w.latest = to
}

// sparseAfter reports whether most packets between one in the window and the latest are unseen.
func (w *window) sparseAfter(sequence uint32) bool {
	span, seen := w.latest-sequence, uint32(0)
	for i := range span {
		if word, bit := position(w.latest - i); w.seen[word]&bit != 0 {
			seen++
		}
	}
	return 2*seen < span
}

// rewind makes a packet in the window the latest, and forgets those after it.
func (w *window) rewind(to uint32) {
	for ; w.latest != to; w.latest-- {
		word, bit := position(w.latest)
		w.seen[word] &^= bit
		w.relayed[word] &^= bit
	}
}
