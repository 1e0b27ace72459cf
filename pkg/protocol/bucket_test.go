package protocol

import (
	"testing"
	"time"
)

func TestABurstAndThenASteadyRate(t *testing.T) {
	const price, burst = time.Second, 3 * time.Second
	var bucket Bucket
	for _, step := range []struct {
		now   time.Duration
		deeds int
	}{{0, 4}, {price - 1, 0}, {price, 1}, {3 * price, 2}, {time.Hour, 4}} {
		deeds := 0
		for bucket.Take(step.now, price, burst) {
			deeds++
		}
		if next := bucket.Next(burst); deeds != step.deeds || next <= step.now || next > step.now+price {
			t.Errorf("%+v: %d deeds, and the next at %v", step, deeds, next)
		}
	}
}
