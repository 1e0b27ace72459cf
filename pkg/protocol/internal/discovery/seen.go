package discovery

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
)

const (
	// maxSeen is far more floods than a radio carries in any lifetime that makes sense.
	maxSeen = 1 << 14
	// strangersRoom leaves the rest to known senders, so that invented floods cannot
	// shut out an established flow.
	strangersRoom = maxSeen * 3 / 4
)

// Seen remembers flooded messages, so that each is passed on once. Unlike a
// highest sequence, it does not shut out a node that has restarted. Its zero
// value is empty.
type Seen[Key comparable] struct {
	keys  map[Key]struct{}
	order []sighting[Key]
}

type sighting[Key any] struct {
	key Key
	at  time.Duration
}

// First reports whether a key is new within lifetime, and remembers it. With no room
// it fails with protocol.ErrLimit, since to forget would let a flood go round again.
func (s *Seen[Key]) First(now time.Duration, key Key, lifetime time.Duration, knownSender bool) (bool, error) {
	for len(s.order) > 0 && s.order[0].at+lifetime <= now {
		delete(s.keys, s.order[0].key)
		s.order = s.order[1:]
	}
	if _, seen := s.keys[key]; seen {
		return false, nil
	}
	if len(s.order) >= maxSeen || len(s.order) >= strangersRoom && !knownSender {
		return false, protocol.ErrLimit
	}
	if s.keys == nil {
		s.keys = map[Key]struct{}{}
	}
	s.keys[key], s.order = struct{}{}, append(s.order, sighting[Key]{key, now})
	return true, nil
}
