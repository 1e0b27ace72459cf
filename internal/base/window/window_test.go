package window

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestRecentAgreesWithASetAcrossTheWrap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		latest := rapid.Uint32Range(math.MaxUint32-200, math.MaxUint32).Draw(t, "start")
		recent, added := Recent{Latest: latest}, map[uint32]bool{}
		for _, step := range rapid.SliceOf(rapid.IntRange(-80, 80)).Draw(t, "steps") {
			sequence := latest + uint32(step)
			recent.Add(sequence)
			added[sequence] = true
			if step > 0 {
				latest = sequence
			}
		}
		var want []uint32
		for age := range uint32(RecentSize) {
			if added[latest-age] {
				want = append(want, latest-age)
			}
		}
		if got := slices.Collect(recent.All()); !slices.Equal(got, want) || recent.Count(RecentSize) != len(want) {
			t.Fatalf("has %v and counts %d, want %v", got, recent.Count(RecentSize), want)
		}

		other := latest + uint32(rapid.IntRange(-80, 80).Draw(t, "shift"))
		want = slices.DeleteFunc(want, func(sequence uint32) bool { return other-sequence >= RecentSize })
		if got := slices.Collect(Recent{Latest: other, Mask: recent.MaskFrom(other)}.All()); !slices.Equal(got, want) {
			t.Fatalf("from %d it has %v, want %v", other, got, want)
		}
	})
}

func TestRingAgreesWithASet(t *testing.T) {
	const sureReach = 7 * wordBits
	rapid.Check(t, func(t *rapid.T) {
		var ring Ring[[8]uint64]
		latest, added := uint64(1000), map[uint64]bool{}
		for _, step := range rapid.SliceOf(rapid.OneOf(rapid.IntRange(-3, 3), rapid.IntRange(-600, 600))).Draw(t, "steps") {
			counter := latest + uint64(step)
			if step > 0 {
				ring.Slide(latest, uint64(step))
				latest = counter
			}
			if ring.Forgot(counter, latest) {
				if latest-counter <= sureReach {
					t.Fatalf("forgot %d at %d", counter, latest)
				}
				continue
			}
			if ring.Has(counter) != added[counter] || ring.Add(counter) == added[counter] {
				t.Fatalf("is wrong about %d at %d", counter, latest)
			}
			added[counter] = true
		}
	})
}
