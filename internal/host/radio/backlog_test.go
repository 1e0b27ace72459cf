package radio

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

func TestBacklogCountsFramesOfAnySize(t *testing.T) {
	const frames = 8
	for size := 60; size <= wifiMTU; size += 66 {
		r := echoRadio(t, wifiMTU)
		r.out.lanes[wire.ClassBestEffort].resize(widest)
		for range frames {
			send(r, wire.ClassBestEffort, make([]byte, size))
		}
		r.Flush(0)
		if got := r.Backlog(); got < frames/1.5 || got > frames*1.5 {
			t.Errorf("%d frames of %d bytes are taken for %.1f", frames, size, got)
		}
		drain(t, r)
		if got := r.Backlog(); got != 0 {
			t.Errorf("%.1f frames wait in an empty queue", got)
		}
	}
}

func TestBacklogCountsHeldFrames(t *testing.T) {
	r := echoRadio(t, wifiMTU)
	fill(r, wire.ClassBackground, 100)
	fill(r, wire.ClassVideo, 50)
	r.Flush(0)
	if got := r.Backlog(); got < 148 || got > 152 {
		t.Errorf("150 frames are taken for %.1f", got)
	}
}

func TestABurstIsNoStandingQueue(t *testing.T) {
	r := echoRadio(t, wifiMTU)
	r.Flush(0)
	fill(r, wire.ClassVideo, 20)
	r.Flush(0)
	if got := r.StandingQueue(); got != 0 {
		t.Errorf("a burst on an idle link stands as %.1f frames", got)
	}
	r.Flush(0)
	if got := r.StandingQueue(); got < 19 {
		t.Errorf("20 frames that have waited throughout stand as %.1f", got)
	}
	carry(t, r, time.Millisecond)
	fill(r, wire.ClassVideo, 20)
	if got := r.StandingQueue(); got != 0 {
		t.Errorf("a second burst stands as %.1f frames", got)
	}
}
