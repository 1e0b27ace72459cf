package radio

import "time"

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
	// kernelShare of the link's time keeps it busy between two tries at sending.
	kernelShare = 4 * soonestRetry
	// The link's rate is judged over measureFor, and over so many latencies at least
	// that it matters little where a batch of completions falls.
	measureFor, measureLatencies = 10 * time.Millisecond, 4
	// latencyGain lets a window grow even if the timed frame just made a batch of
	// completions which the others miss, so that they take twice as long.
	latencyGain = 3
	// timeEvery is how often a full link is drained, to time a frame with none ahead of it.
	timeEvery = time.Second
	// stuckAfter so long with no frame leaving, the kernel may be waiting for one
	// neighbour rather than for the link. It gives up within stuckFor.
	stuckAfter, stuckFor = 100 * time.Millisecond, 3 * time.Second
	// A window halves after each calmFor with no refusal, in case the link has slowed.
	calmFor = time.Second
)

// phase is what a window is finding out. In all but calm, frames wait for room.
type phase uint8

const (
	calm      phase = iota
	aligning        // waits for a completion, so that a measurement spans whole frames
	measuring       // adds up completions, for the rate
	draining        // lets nothing in until the kernel has nothing left
	refilling       // has been drained, since the last flush
	timing          // waits for the first completion after that, for the latency
)

// window is the size of a lane's send buffer. What is in it cannot be overtaken, so
// it is only as wide as the link needs.
//
// A frame holds its memory until the driver reports it complete, which over USB or
// SDIO is long after it was sent. A window that is too narrow for that latency limits
// the very rate by which it is sized. So, like BBR's, it is a multiple of the rate
// times the latency of an empty queue: it grows while it is what limits the rate, and
// is two frames where the latency is only the time to send one.
type window struct {
	size int

	refused bool // since the last flush
	freed   int  // the memory of the frames completed since then
	memory  int  // in the kernel at the last look

	phase    phase
	since    time.Duration // the start of the phase
	measured int           // the memory freed in it

	// waited is how long the timed frame is known to have taken. It is a lower bound,
	// so that a daemon that is scheduled late does not blame the driver.
	waited   time.Duration
	timed    time.Duration // the latest frame's wait
	latency  time.Duration // the shorter of the latest two, since one may have met a busy channel
	timeNext time.Duration // zero until a frame has been timed

	freedAt     time.Duration
	unicast     bool // some of the memory may be for a single neighbour
	stuckBefore time.Duration
}

// admits takes the memory that the kernel now holds, and says whether a frame may follow.
func (w *window) admits(memory int) bool {
	w.freed += max(w.memory-memory, 0)
	w.memory = memory
	if w.phase == draining && memory == 0 {
		w.phase = refilling
	}
	return w.phase != draining && memory < w.size
}

// fit ends a flush.
func (w *window) fit(now time.Duration) {
	switch {
	case !w.refused:
		w.relax(now)
	case w.phase == calm:
		w.memory, w.freedAt = 0, now
		w.enter(aligning, now)
	case w.phase == refilling:
		w.waited, w.freedAt = 0, now
		w.enter(timing, now)
	case w.freed == 0:
		w.wait(now)
	default:
		w.complete(now)
	}
	w.refused, w.freed = false, 0
}

func (w *window) enter(next phase, now time.Duration) {
	w.phase, w.since, w.measured = next, now, 0
}

// probing says that the window needs to see the next completion as it comes.
func (w *window) probing() bool { return w.phase == draining || w.phase == timing }

// relax follows a flush in which the lane had room.
func (w *window) relax(now time.Duration) {
	if w.phase != calm {
		w.enter(calm, now)
	}
	if now-w.since >= calmFor && now >= w.stuckBefore {
		w.size, w.unicast = max(w.size/2, narrowest), false
		w.enter(calm, now)
	}
}

// wait follows a flush that found no frame completed.
func (w *window) wait(now time.Duration) {
	if w.phase == timing {
		w.waited = now - w.since
	}
	// Frames for a neighbour that has gone must not hold up the rest, or be timed.
	if w.unicast && now-w.freedAt >= stuckAfter {
		w.size, w.stuckBefore = max(w.size, aroundStuck), now+stuckFor
		w.enter(aligning, now)
	}
}

// complete follows a flush that found some.
func (w *window) complete(now time.Duration) {
	w.freedAt = now
	switch w.phase {
	case aligning:
		w.enter(measuring, now)
	case measuring:
		w.measure(now)
	case timing:
		w.latency = w.waited
		if w.timeNext != 0 {
			w.latency = min(w.waited, w.timed)
		}
		w.timed, w.timeNext = w.waited, now+timeEvery
		w.enter(measuring, now)
	case calm, draining, refilling:
	}
}

func (w *window) measure(now time.Duration) {
	w.measured += w.freed
	elapsed := now - w.since
	if elapsed < max(measureFor, measureLatencies*w.latency) {
		return
	}
	rate := float64(w.measured) / float64(elapsed)
	// Linux takes a frame while there is any room at all, which makes up for the one less.
	inFlight := latencyGain*rate*float64(w.latency) - fullFrame
	betweenTries := rate * float64(w.latency+kernelShare)
	w.size = int(min(max(inFlight, betweenTries, narrowest), widest))
	switch {
	case now < w.stuckBefore:
		w.size = max(w.size, aroundStuck)
		w.enter(measuring, now)
	case now >= w.timeNext:
		w.enter(draining, now)
	default:
		w.enter(measuring, now)
	}
}
