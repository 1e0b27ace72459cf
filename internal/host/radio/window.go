package radio

import (
	"time"

	"golang.org/x/sys/unix"
)

// The sizes of a window, in the memory that Linux charges for frames.
const (
	fullFrame = 2304
	// narrowest keeps a slow link busy, and is the least that Linux allows.
	narrowest = 2 * fullFrame
	// aroundStuck has room beside the ten frames that 802.11s keeps for a lost neighbour.
	aroundStuck = 16 * fullFrame
	widest      = 96 * fullFrame
)

const (
	// kernelShare is how much of the link's time a lane may have queued in the kernel.
	kernelShare = 4 * soonestRetry
	// measureFor is the shortest time over which the link's rate is judged.
	measureFor = 10 * time.Millisecond
	// stuckAfter so long with no frame leaving, the kernel may be waiting for one
	// neighbour rather than for the link. It gives up within stuckFor.
	stuckAfter, stuckFor = 100 * time.Millisecond, 3 * time.Second
	// A window halves after each calmFor with no refusal, in case the link has slowed.
	calmFor = time.Second
)

// window is a lane's send buffer. What is in it cannot be overtaken, so it is only
// as wide as the link's rate needs.
type window struct {
	size    int
	refused bool // since the last flush

	measuring bool
	since     time.Duration // the start of the measurement, or of the calm
	taken     float64       // the memory of the frames taken since then

	memory      int           // in the kernel at the last measurement
	stillSince  time.Duration // when that was last seen to change
	unicast     bool          // some of it may be for a single neighbour
	stuckBefore time.Duration
}

func (w *window) took(s *slot) {
	w.taken += footprint(float64(len(s.payload)))
	w.unicast = w.unicast || s.unicast
}

// fitWindow makes no system call unless the link is full or has lately been.
func (l *lane) fitWindow(now time.Duration) {
	w := &l.window
	refused, elapsed := w.refused, now-w.since
	w.refused = false
	switch {
	case refused && w.measuring:
		if elapsed < measureFor {
			return
		}
		l.resize(max(int(min(w.taken*float64(kernelShare)/float64(elapsed), widest)), l.leastWindow(now)))
	case refused != w.measuring:
		w.measuring, w.stillSince = refused, now
	case elapsed < calmFor:
		return
	case now >= w.stuckBefore:
		w.unicast = false
		l.resize(max(w.size/2, narrowest))
	}
	w.since, w.taken = now, 0
}

// leastWindow keeps frames for a neighbour that has gone from holding up the rest.
func (l *lane) leastWindow(now time.Duration) int {
	w := &l.window
	if memory := l.inKernel(); memory != w.memory || w.taken > 0 {
		w.memory, w.stillSince = memory, now
	} else if w.unicast && now-w.stillSince >= stuckAfter {
		w.stuckBefore = now + stuckFor
	}
	if now < w.stuckBefore {
		return aroundStuck
	}
	return narrowest
}

func (l *lane) resize(size int) {
	if size != l.window.size {
		l.window.size = size
		// Linux doubles the value, and refuses none.
		_ = unix.SetsockoptInt(l.fd, unix.SOL_SOCKET, unix.SO_SNDBUF, size/2)
	}
}
