package window

const wordBits = 64

// Words is the storage of a Ring, which sets its size.
type Words interface{ [8]uint64 | [32]uint64 }

// Ring is a set of recent counters that slides without shifting (RFC 6479). Its owner
// keeps the latest counter, since one may serve several rings. The size divides
// 2^32, so a 32-bit counter may wrap. The zero value is empty.
type Ring[W Words] struct{ words W }

func (r *Ring[W]) position(counter uint64) (word *uint64, bit uint64) {
	return &r.words[counter/wordBits%uint64(len(r.words))], 1 << (counter % wordBits)
}

// Has reports whether a counter that the ring covers is in the set.
func (r *Ring[W]) Has(counter uint64) bool {
	word, bit := r.position(counter)
	return *word&bit != 0
}

// Add puts such a counter in the set, and reports whether it is new.
func (r *Ring[W]) Add(counter uint64) bool {
	word, bit := r.position(counter)
	isNew := *word&bit == 0
	*word |= bit
	return isNew
}

// Remove takes it out again.
func (r *Ring[W]) Remove(counter uint64) {
	word, bit := r.position(counter)
	*word &^= bit
}

// Slide makes room for the step counters after latest, by forgetting the oldest.
func (r *Ring[W]) Slide(latest, step uint64) {
	entered := (latest%wordBits + step) / wordBits
	for i := range min(entered, uint64(len(r.words))) {
		word, _ := r.position(latest + (i+1)*wordBits)
		*word = 0
	}
}

// Forgot reports whether a counter that does not wrap is too far behind the latest to be covered.
func (r *Ring[W]) Forgot(counter, latest uint64) bool {
	return counter/wordBits+uint64(len(r.words)) <= latest/wordBits
}
