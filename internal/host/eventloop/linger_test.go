package eventloop

import (
	"testing"
	"time"
)

// lingeringAfter has had so many inputs, a gap apart, and returns when the last came.
func lingeringAfter(processors, inputs int, gap time.Duration) (l lingering, now time.Duration) {
	l.processors = processors
	for range inputs {
		l.note(now, now+gap, time.Second, true)
		now += gap
	}
	return l, now
}

func TestTheLoopLingersLongOnlyInAStreamAndWithAProcessorToSpare(t *testing.T) {
	const voice = 20 * time.Millisecond
	for name, c := range map[string]struct {
		processors, inputs int
		gap, want          time.Duration
	}{
		"voice":                  {2, 100, voice, streamGap},
		"voice on one processor": {1, 100, voice, 0},
		"a few hellos":           {2, 4, voice, 0},
		"slow reports":           {2, 100, time.Second, 0},
		"a short burst":          {2, 4, time.Millisecond, shortLinger},
	} {
		l, _ := lingeringAfter(c.processors, c.inputs, c.gap)
		if got := l.linger(); got != c.want {
			t.Errorf("%s: it lingers for %v, want %v", name, got, c.want)
		}
	}
}

func TestAStreamOutlastsATimerButNotASilence(t *testing.T) {
	l, now := lingeringAfter(2, 100, time.Millisecond)
	l.note(now, now+streamGap/2, streamGap/2, false)
	if got := l.linger(); got != streamGap {
		t.Errorf("it lingers for %v after a timer", got)
	}
	l.note(now+streamGap/2, now+streamGap, time.Second, false)
	if got := l.linger(); got != 0 {
		t.Errorf("it lingers for %v after a silence", got)
	}
}
