package radio

import (
	"math"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/pkg/wire"
)

// A driver sends one frame after another, and frees each one's memory some time later.
type driver struct {
	frameTime time.Duration
	late      time.Duration // from the end of a frame to its completion
	batch     time.Duration // completions are put off to a multiple of this
}

func (d driver) completion(sent time.Duration) time.Duration {
	done := sent + d.late
	if d.batch > 0 {
		done = (done + d.batch - 1).Truncate(d.batch)
	}
	return done
}

// A saturatedLink is a radio that always has more to send than its driver can take.
type saturatedLink struct {
	t           *testing.T
	radio       *Radio
	now, retry  time.Duration
	idleAt      time.Duration   // when the driver will have sent all that it has
	completions []time.Duration // of the frames that it has
}

func newSaturatedLink(t *testing.T) *saturatedLink {
	t.Helper()
	r := echoRadio(t, wifiMTU)
	r.dataIn = newBatch[unix.RawSockaddrLinklayer](r.dataIn.fd, 1, wifiMTU)
	return &saturatedLink{t: t, radio: r}
}

// run returns the share of the time for which the driver was sending, and the longest
// that a frame of a higher class would have waited in the kernel.
func (s *saturatedLink) run(d driver, length time.Duration) (use float64, wait time.Duration) {
	s.t.Helper()
	var sending time.Duration
	for end := s.now + length; s.now < end; s.now = s.retry {
		s.complete()
		for range s.offer() {
			s.idleAt = max(s.idleAt, s.now) + d.frameTime
			s.completions = append(s.completions, d.completion(s.idleAt))
			sending += d.frameTime
		}
		wait = max(wait, s.idleAt-s.now)
	}
	return float64(sending) / float64(length), wait
}

// complete frees the memory of the frames that are due, by reading them.
func (s *saturatedLink) complete() {
	s.t.Helper()
	for len(s.completions) > 0 && s.completions[0] <= s.now {
		s.completions = s.completions[1:]
		if count, err := s.radio.dataIn.receive(); count != 1 {
			s.t.Fatalf("the kernel has lost a frame: %v", err)
		}
	}
}

// offer tops the outbox up, flushes it, and returns how many frames the kernel took.
func (s *saturatedLink) offer() int {
	l := &s.radio.out.lanes[wire.ClassBestEffort]
	waiting := l.waiting
	waiting += offer(s.radio, wire.ClassBestEffort, math.MaxInt)
	s.retry = s.radio.Flush(s.now)
	return waiting - l.waiting
}

func TestTheWindowFillsTheLinkAndKeepsTheQueueShort(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		driver
		longestWait time.Duration
	}{
		"150 kb/s":                          {driver{frameTime: 80 * ms}, 160 * ms},
		"1 Mb/s":                            {driver{frameTime: 13 * ms}, 26 * ms},
		"6 Mb/s":                            {driver{frameTime: 2 * ms}, 6 * ms},
		"50 Mb/s":                           {driver{frameTime: ms / 4}, 5 * ms},
		"1 Mb/s, late":                      {driver{frameTime: 13 * ms, late: 5 * ms}, 52 * ms},
		"6 Mb/s, late":                      {driver{frameTime: 2 * ms, late: 10 * ms}, 36 * ms},
		"50 Mb/s, late":                     {driver{frameTime: ms / 4, late: 5 * ms}, 16 * ms},
		"1 Mb/s, in batches":                {driver{frameTime: 13 * ms, batch: 10 * ms}, 65 * ms},
		"6 Mb/s, in batches":                {driver{frameTime: 2 * ms, batch: 20 * ms}, 60 * ms},
		"50 Mb/s, in batches":               {driver{frameTime: ms / 4, batch: 8 * ms}, 24 * ms},
		"25 Mb/s, late and batched":         {driver{frameTime: ms / 2, late: 6 * ms, batch: 4 * ms}, 24 * ms},
		"17 Mb/s, just in time for a batch": {driver{frameTime: 7 * ms / 10, late: 9 * ms, batch: 10 * ms}, 60 * ms},
	} {
		t.Run(name, func(t *testing.T) {
			link := newSaturatedLink(t)
			link.run(c.driver, time.Second)
			use, wait := link.run(c.driver, 4*time.Second)
			t.Logf("the link is used for %.2f of the time, and the kernel has up to %v of frames", use, wait)
			if use < 0.9 || wait > c.longestWait {
				t.Errorf("want at least 0.9, and at most %v", c.longestWait)
			}
		})
	}
}

func TestAWideWindowNarrowsWhenTheLinkSlows(t *testing.T) {
	fast := driver{frameTime: time.Millisecond / 2, late: 5 * time.Millisecond}
	slow := driver{frameTime: 13 * time.Millisecond, late: fast.late}
	link := newSaturatedLink(t)
	link.run(fast, 2*time.Second)
	link.run(slow, 500*time.Millisecond)
	if use, wait := link.run(slow, 3*time.Second); use < 0.9 || wait > 4*slow.frameTime {
		t.Errorf("the slowed link is used for %.2f of the time, with a queue of %v", use, wait)
	}
	link.run(fast, 500*time.Millisecond)
	if use, _ := link.run(fast, time.Second); use < 0.9 {
		t.Errorf("the recovered link is used for %.2f of the time", use)
	}
}

func TestBesideVoiceASlowLinkHasOneFrameAndAFastOneItsWindow(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		driver
		longestWait time.Duration
		leastUse    float64
	}{
		"150 kb/s":     {driver{frameTime: 80 * ms}, 80 * ms, 0.9},
		"1 Mb/s":       {driver{frameTime: 12500 * time.Microsecond}, 13 * ms, 0.9},
		"1 Mb/s, late": {driver{frameTime: 13 * ms, late: 5 * ms}, 13 * ms, 0.7},
		"6 Mb/s":       {driver{frameTime: 2 * ms}, 6 * ms, 0.9},
		"50 Mb/s":      {driver{frameTime: ms / 4}, 5 * ms, 0.9},
	} {
		t.Run(name, func(t *testing.T) {
			link := newSaturatedLink(t)
			link.radio.out.yieldUntil = never
			link.run(c.driver, time.Second)
			if use, wait := link.run(c.driver, 4*time.Second); use < c.leastUse || wait > c.longestWait {
				t.Errorf("the link is used for %.2f of the time, and voice would wait %v", use, wait)
			}
		})
	}
}
