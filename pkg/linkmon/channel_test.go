package linkmon

import (
	"math"
	"testing"
	"time"
)

func TestChannelLoadIsSurveyedOrElseEstimated(t *testing.T) {
	c, now := Channel{BroadcastMbps: 2}, time.Duration(0)
	run := func(survey func() Survey) Load {
		for range 20 {
			now += time.Second
			for range 50 {
				c.Heard(416)
				c.Sent(416)
			}
			c.Survey(survey())
			c.Update(now)
		}
		return c.Load()
	}
	near := func(a, b float64) bool { return math.Abs(a-b) < 0.001 }

	surveyed := run(func() Survey { return Survey{Active: now, Busy: now / 2, Queued: 3} })
	if !surveyed.Surveyed || !near(surveyed.Busy, 0.5) || !near(surveyed.Queued, 3) {
		t.Errorf("with a survey: %+v", surveyed)
	}
	// A hundred frames a second, each of 192 us and 452 bytes at 2 Mb/s.
	estimated := run(func() Survey { return Survey{} })
	if estimated.Surveyed || !near(estimated.Busy, 0.2) || !near(estimated.SendRate, 50) || estimated.FrameTime != 2*time.Millisecond {
		t.Errorf("without: %+v", estimated)
	}
}
