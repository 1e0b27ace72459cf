package lan

import (
	"hash/maphash"
	"time"
)

const (
	recentSlots = 4096
	// recentTime is longer than a packet takes through the mesh, with a wait for a route.
	recentTime = 5 * time.Second
)

// recent remembers the packets that were on the LAN lately. A new one may displace another.
type recent struct {
	seed  maphash.Seed
	slots [recentSlots]sighting
}

type sighting struct {
	hash  uint64
	until time.Duration
}

// note reports whether the packet was there already.
func (r *recent) note(now time.Duration, packet []byte) bool {
	slot, hash := r.slot(packet)
	seen := slot.hash == hash && now < slot.until
	*slot = sighting{hash, now + recentTime}
	return seen
}

// take is true once for each sighting, so that a sender's own repeats pass.
func (r *recent) take(now time.Duration, packet []byte) bool {
	slot, hash := r.slot(packet)
	seen := slot.hash == hash && now < slot.until
	if seen {
		*slot = sighting{}
	}
	return seen
}

func (r *recent) slot(packet []byte) (*sighting, uint64) {
	hash := maphash.Bytes(r.seed, packet)
	return &r.slots[hash%recentSlots], hash
}
