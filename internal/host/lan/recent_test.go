package lan

import (
	"encoding/binary"
	"testing"
)

func numbered(i int) []byte { return binary.BigEndian.AppendUint32(nil, uint32(i)) }

func TestRecentKeepsEachOfTheLatestPackets(t *testing.T) {
	for _, noted := range []int{recentPackets, recentPackets + 1, 7 * recentPackets / 2} {
		r := newRecent()
		for i := range noted {
			if r.note(0, numbered(i)) {
				t.Fatalf("new packet %d counts as a repeat", i)
			}
		}
		if kept := len(r.newer) + len(r.older); kept > 2*recentPackets {
			t.Errorf("keeps %d of %d", kept, noted)
		}
		for i := noted - recentPackets; i < noted; i++ {
			if !r.take(0, numbered(i)) {
				t.Fatalf("packet %d of %d is forgotten", i, noted)
			}
		}
	}
}

func TestRecentTakesASightingOnceAndInTime(t *testing.T) {
	r, packet := newRecent(), numbered(-1)
	r.note(0, packet)
	for i := range recentPackets {
		r.note(0, numbered(i))
	}
	if !r.note(0, packet) {
		t.Error("a repeat counts as new")
	}
	if first, second := r.take(0, packet), r.take(0, packet); !first || second {
		t.Errorf("taken at first %t, and again %t", first, second)
	}
	if r.take(recentTime, numbered(0)) {
		t.Error("a sighting outlived its time")
	}
}
