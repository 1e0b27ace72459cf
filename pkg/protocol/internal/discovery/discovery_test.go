package discovery

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
)

func TestRingWidens(t *testing.T) {
	ring := Ring{Start: 3, Step: 2, Threshold: 7, Widest: 30}
	var hops []int
	for attempt := range 5 {
		hops = append(hops, ring.Hops(attempt))
	}
	if want := []int{3, 5, 7, 30, 30}; !slices.Equal(hops, want) {
		t.Errorf("got %v, want %v", hops, want)
	}
}

// fill returns how many keys there was room for.
func fill(t *testing.T, seen *Seen[int], lifetime time.Duration, known bool) int {
	t.Helper()
	before := len(seen.keys)
	for key := before; key <= maxSeen; key++ {
		if first, err := seen.First(0, key, lifetime, known); errors.Is(err, protocol.ErrLimit) && !first {
			return key - before
		} else if !first {
			t.Fatalf("key %d is not new", key)
		}
	}
	t.Fatal("there is no limit")
	return 0
}

func TestSeenRemembersForALifetime(t *testing.T) {
	var seen Seen[int]
	fill(t, &seen, time.Second, true)
	if first, err := seen.First(time.Second-1, 0, time.Second, true); first || err != nil {
		t.Errorf("a copy gives %v, %v", first, err)
	}
	if first, _ := seen.First(time.Second, 0, time.Second, false); !first || len(seen.keys) != 1 {
		t.Errorf("%d keys outlive their lifetime", len(seen.keys))
	}
}

func TestStrangersLeaveRoomForKnownSenders(t *testing.T) {
	var seen Seen[int]
	strangers, known := fill(t, &seen, time.Second, false), fill(t, &seen, time.Second, true)
	if strangers != 12288 || known != 4096 {
		t.Errorf("room for %d strangers, and then for %d others", strangers, known)
	}
}

func TestAShorterLifetimeHoldsForEarlierKeys(t *testing.T) {
	var seen Seen[int]
	fill(t, &seen, time.Hour, true)
	if first, err := seen.First(time.Second, -1, time.Second, false); !first {
		t.Errorf("the old keys still fill it: %v", err)
	}
}
