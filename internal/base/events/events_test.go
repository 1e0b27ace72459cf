package events

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestEventsFireByTimeThenByOrderOfScheduling(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		times := rapid.SliceOf(rapid.IntRange(0, 20)).Draw(t, "times")
		var queue Queue
		var got, want []int
		for i, at := range times {
			want = append(want, i)
			queue.At(time.Duration(at), Func(func(time.Duration) { got = append(got, i) }))
		}
		queue.RunUntil(20)
		slices.SortStableFunc(want, func(a, b int) int { return times[a] - times[b] })
		if !slices.Equal(got, want) {
			t.Fatalf("fired %v, want %v", got, want)
		}
	})
}

func TestAlarmRingsOnlyAtItsLastSetting(t *testing.T) {
	var queue Queue
	var rang []time.Duration
	alarm := NewAlarm(&queue, func(now time.Duration) { rang = append(rang, now) })
	alarm.Set(5)
	alarm.Set(9)
	alarm.SetBy(12)
	queue.RunUntil(20)
	alarm.SetBy(30)
	alarm.SetBy(25)
	queue.RunUntil(40)
	alarm.Set(50)
	alarm.Stop()
	queue.RunUntil(60)
	if !slices.Equal(rang, []time.Duration{9, 25}) {
		t.Fatalf("rang at %v", rang)
	}
}
