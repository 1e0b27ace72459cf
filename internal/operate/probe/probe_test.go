package probe

import (
	"context"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

var near, far = netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")

func hear(t *tally, sender netip.Addr, run uint32, numbers ...uint32) {
	for _, number := range numbers {
		datagram := make([]byte, MinSize)
		header{run, number}.put(datagram)
		t.add(sender, datagram)
	}
}

func TestTallyCountsEachRunApart(t *testing.T) {
	var announced []netip.Addr
	counts := tally{announce: func(source netip.Addr) { announced = append(announced, source) }}
	hear(&counts, far, 1, 12, 11, 12, 15, 13, 11)
	hear(&counts, near, 1, 1, 2)
	hear(&counts, far, 2, 1)
	want := []Source{
		{Address: near, First: 1, Last: 2, Received: 2},
		{Address: far, First: 11, Last: 15, Received: 4, Lost: 1, Loss: 0.2, Duplicates: 2, Reordered: 2},
		{Address: far, First: 1, Last: 1, Received: 1},
	}
	if got := counts.sources(); !slices.Equal(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
	if !slices.Equal(announced, []netip.Addr{far, near, far}) {
		t.Errorf("announced %v", announced)
	}
}

func TestTallyIgnoresWhatItCannotJudge(t *testing.T) {
	counts := tally{announce: func(netip.Addr) {}}
	counts.add(near, []byte("someone else's datagram"))
	counts.add(near, []byte(magic))
	hear(&counts, near, 0, 0, 1, 1+window, 1)
	for run := range uint32(maxRuns) {
		hear(&counts, far, run, 1)
	}
	if counts.ignored != 5 || counts.received != maxRuns+1 || len(counts.runs) != maxRuns {
		t.Errorf("ignored %d, and received %d in %d runs", counts.ignored, counts.received, len(counts.runs))
	}
}

func TestPaceStopsAtTheFirstLimit(t *testing.T) {
	for _, test := range []struct {
		limits    Stream
		interrupt time.Duration
		want      uint32
	}{
		{Stream{Count: 5, Duration: time.Minute}, time.Hour, 5},
		{Stream{Count: 500, Duration: 3 * time.Second}, time.Hour, 30},
		{Stream{}, 250 * time.Millisecond, 3},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), test.interrupt)
			defer cancel()
			start := time.Now()
			sent, err := pace(ctx, test.limits, 10, func(number uint32) error {
				if got, want := time.Since(start), time.Duration(number-1)*100*time.Millisecond; got != want {
					t.Errorf("number %d went at %s, want %s", number, got, want)
				}
				return nil
			})
			if sent != test.want || err != nil {
				t.Errorf("%+v: sent %d, %v, want %d", test.limits, sent, err, test.want)
			}
		})
	}
}
