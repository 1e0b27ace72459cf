package traffic

import (
	"math"
	"testing"
	"time"
)

func TestPlaybackCountsLossOrderAndDelay(t *testing.T) {
	r := &Receiver{heard: map[label]arrival{}, newest: map[uint32]uint32{}}
	// Number 1 is overtaken, 0 comes twice and 3 never. Another sender's numbers overtake none.
	for _, l := range []label{{8, 9}, {7, 0}, {7, 2}, {7, 1}, {7, 0}} {
		r.record(l)
	}
	var sent []Departure
	for number, delay := range []time.Duration{time.Second, 3 * time.Second, 2 * time.Second, 0} {
		l := label{7, uint32(number)}
		sent = append(sent, Departure{l, r.heard[l].first.Add(-delay)})
	}
	p := Merge(r.Playback(sent[:2]), r.Playback(sent[2:]))
	if p.Tally != (Tally{Sent: 4, Delivered: 3, Duplicates: 1}) || p.OutOfOrder != 1 {
		t.Errorf("got %s and %d out of order", p.Tally, p.OutOfOrder)
	}
	if got := p.Within(2 * time.Second); got != 0.5 {
		t.Errorf("got %g within 2 s, want half", got)
	}
	for share, want := range map[float64]float64{0.5: 2, 0.75: 3, 0.99: math.Inf(1)} {
		if got := p.DelaySeconds(share); got != want {
			t.Errorf("%g came within %g s, want %g s", share, got, want)
		}
	}
}
