package discovery

import (
	"slices"
	"testing"
	"time"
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

func TestSeenRemembersForALifetimeAndIsBounded(t *testing.T) {
	var seen Seen[int]
	for key := range maxSeen {
		if !seen.First(0, key, time.Second) {
			t.Fatalf("key %d is not new", key)
		}
	}
	if seen.First(time.Second-1, 0, time.Second) || seen.First(time.Second-1, maxSeen, time.Second) {
		t.Error("a copy, or a key past the limit, counts as new")
	}
	if !seen.First(time.Second, 0, time.Second) || len(seen.keys) != 1 {
		t.Errorf("%d keys outlive their lifetime", len(seen.keys))
	}
}

func TestSeenIsCrowdedWhileItStillHasRoom(t *testing.T) {
	var seen Seen[int]
	for key := 0; key < maxSeen && !seen.Crowded(0); key++ {
		seen.First(0, key, time.Second)
	}
	if !seen.Crowded(0) || !seen.First(0, -1, time.Second) {
		t.Error("strangers left no room for a known sender")
	}
	if seen.Crowded(time.Second) {
		t.Error("it stays crowded past the lifetime")
	}
}
