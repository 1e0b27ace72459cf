package radio

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/pkg/wire"
)

// A socket pair charges its sender for unread frames as a packet socket does for
// unsent ones.
func TestBacklogCountsFramesOfAnySize(t *testing.T) {
	const frames = 8
	for size := 60; size <= wifiMTU; size += 66 {
		r := echoRadio(t)
		r.dataOut, r.dataIn = connected[unix.RawSockaddrLinklayer](t, 4, wifiMTU, wifiMTU)
		for range frames {
			r.QueueFrame(wire.BroadcastMAC(), wire.ClassBestEffort, make([]byte, size))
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
