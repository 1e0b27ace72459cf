package lan

import (
	"hash/maphash"
	"time"
)

const (
	recentPackets = 4096
	// recentTime is longer than a packet takes through the mesh, with a wait for a route.
	recentTime = 5 * time.Second
)

// recent remembers the packets that were on the LAN lately: the last recentPackets at
// least, and twice as many at most.
type recent struct {
	seed         maphash.Seed
	newer, older sightings
}

// sightings says until when each packet, known by its hash, is recent.
type sightings map[uint64]time.Duration

func newRecent() recent {
	return recent{seed: maphash.MakeSeed(), newer: sightings{}, older: sightings{}}
}

// note reports whether the packet was there already.
func (r *recent) note(now time.Duration, packet []byte) bool {
	hash := maphash.Bytes(r.seed, packet)
	seen := r.has(now, hash)
	if len(r.newer) == recentPackets {
		clear(r.older)
		r.newer, r.older = r.older, r.newer
	}
	r.newer[hash] = now + recentTime
	return seen
}

// take is true once for each sighting, so that a sender's own repeats pass.
func (r *recent) take(now time.Duration, packet []byte) bool {
	hash := maphash.Bytes(r.seed, packet)
	seen := r.has(now, hash)
	delete(r.newer, hash)
	delete(r.older, hash)
	return seen
}

func (r *recent) has(now time.Duration, hash uint64) bool {
	return now < r.newer[hash] || now < r.older[hash]
}
