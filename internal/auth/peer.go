package auth

import (
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// lanes has one for each class of broadcast, and from its middle one for each of unicast.
	lanes        = 16
	peerLifetime = 5 * time.Minute
	windowWords  = 8
)

type peerKey struct {
	radio int
	node  wire.NodeID
	mac   wire.MAC
}

// peer is a neighbour's radio that has sent a frame with a right tag.
type peer struct {
	peerKey
	keepUntil time.Duration

	// proven says that it has answered a challenge with this index, and with the
	// counter from which its frames count.
	proven       bool
	index, floor uint64
	windows      [lanes]window

	held                     []held
	nonce                    [16]byte
	nonceUntil               time.Duration
	nextQuestion, nextAnswer time.Duration
}

func (p *peer) admit(now time.Duration, stamp wire.Stamp) Verdict {
	if stamp.Counter < p.floor || !p.windows[stamp.Lane%lanes].first(stamp.Counter) {
		return Replayed
	}
	p.keepUntil = now + peerLifetime
	return Accept
}

// window is the counters seen lately, as a ring of bits (RFC 6479).
type window struct {
	latest uint64
	seen   [windowWords]uint64
}

// first marks a counter, and reports whether it is new.
func (w *window) first(counter uint64) bool {
	word, newest := counter/64, w.latest/64
	if word+windowWords <= newest {
		return false
	}
	for step := uint64(1); newest+step <= word && step <= windowWords; step++ {
		w.seen[(newest+step)%windowWords] = 0
	}
	w.latest = max(w.latest, counter)
	slot, bit := &w.seen[word%windowWords], uint64(1)<<(counter%64)
	fresh := *slot&bit == 0
	*slot |= bit
	return fresh
}
