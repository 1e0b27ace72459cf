package discovery

import "time"

// maxSeen is far more floods than a radio carries in any lifetime that makes sense.
const maxSeen = 1 << 14

// Seen remembers flooded messages, so that each is passed on once. Unlike a
// highest sequence, it does not shut out a node that has restarted. Its zero
// value is empty.
type Seen[Key comparable] struct {
	keys  map[Key]struct{}
	order []sighting[Key]
}

type sighting[Key any] struct {
	key   Key
	until time.Duration
}

// First reports whether a key is new, and remembers it for lifetime. When the
// memory is full nothing is new, since to forget would let a flood go round again.
func (s *Seen[Key]) First(now time.Duration, key Key, lifetime time.Duration) bool {
	s.expire(now)
	if _, known := s.keys[key]; known || len(s.order) >= maxSeen {
		return false
	}
	if s.keys == nil {
		s.keys = map[Key]struct{}{}
	}
	s.keys[key], s.order = struct{}{}, append(s.order, sighting[Key]{key, now + lifetime})
	return true
}

// Crowded reports whether only the room for known senders is left. A stranger's
// flood is then refused, so that strangers cannot shut out an established flow.
func (s *Seen[Key]) Crowded(now time.Duration) bool {
	s.expire(now)
	return len(s.order) >= maxSeen*3/4
}

func (s *Seen[Key]) expire(now time.Duration) {
	for len(s.order) > 0 && s.order[0].until <= now {
		delete(s.keys, s.order[0].key)
		s.order = s.order[1:]
	}
}
