// Package field has the rules that the fields of several protocols' messages share.
package field

import (
	"math"

	"github.com/mcastd/mcastd/pkg/wire"
)

// runSpan is how far behind a node's latest sequence a late copy can be.
const runSpan = 1 << 16

// Stale reports whether a sequence is a node's latest, or an earlier one of the same
// run. One further behind comes from a restart, which begins at a random one.
func Stale(sequence, latest uint32) bool { return latest-sequence < runSpan }

// Further adds to a distance, which stops at 255.
func Further(distance, step uint8) uint8 { return uint8(min(int(distance)+int(step), math.MaxUint8)) }

// Flag is bit if set, and otherwise zero.
func Flag(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}

// Check is a parser's error, given whether the fields that it read make sense.
func Check(r *wire.Reader, sensible bool) error {
	if !sensible {
		return wire.ErrMalformed
	}
	return r.Err()
}
