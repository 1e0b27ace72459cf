// Package window remembers which of a sender's latest sequence numbers have been seen.
package window

import (
	"iter"
	"math/bits"
)

// RecentSize is how many sequences a Recent covers.
const RecentSize = 64

// Recent is a set of sequences, as the latest and a mask of those before it.
// Sequences wrap around (RFC 1982).
type Recent struct {
	Latest uint32
	// Mask has bit i set if sequence Latest-i is in the set.
	Mask uint64
}

// MoveTo makes a sequence the latest without adding it, and returns how far the mask
// has shifted. A move backward is a move nearly all the way round, and empties the set.
func (r *Recent) MoveTo(sequence uint32) (step uint32) {
	step = sequence - r.Latest
	r.Latest = sequence
	r.Mask <<= step
	return step
}

// Advance is MoveTo for a sequence that is after the latest. Any other changes nothing.
func (r *Recent) Advance(sequence uint32) (step uint32) {
	if int32(sequence-r.Latest) <= 0 {
		return 0
	}
	return r.MoveTo(sequence)
}

// Add advances to a sequence and puts it in the set, unless it is too old to fit.
func (r *Recent) Add(sequence uint32) {
	r.Advance(sequence)
	r.Mask |= 1 << (r.Latest - sequence)
}

// MaskFrom returns the mask as it would be if another sequence were the latest.
func (r Recent) MaskFrom(latest uint32) uint64 {
	if int32(latest-r.Latest) >= 0 {
		return r.Mask << (latest - r.Latest)
	}
	return r.Mask >> (r.Latest - latest)
}

// Count is how many of the latest n sequences are in the set.
func (r Recent) Count(n int) int { return bits.OnesCount64(r.Mask & (1<<n - 1)) }

// All yields the sequences in the set, the latest first.
func (r Recent) All() iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for mask := r.Mask; mask != 0; mask &= mask - 1 {
			if !yield(r.Latest - uint32(bits.TrailingZeros64(mask))) {
				return
			}
		}
	}
}
