package eventloop

import "time"

const (
	// shortLinger covers a burst, and a timer that follows another.
	shortLinger = 2 * time.Millisecond
	// A stream is streamInputs in a row, each within streamGap of the one before. Voice
	// is the slowest that counts, and the hellos of an idle mesh are too few.
	streamInputs = 16
	streamGap    = 30 * time.Millisecond
)

// lingering decides for how long the loop waits without telling Go's scheduler. Telling it
// wakes the runtime's monitor thread before the next packet is handled, and sets that
// spinning, which costs many times what the packet does. Not telling it keeps the monitor
// ticking, and keeps a processor from the other goroutines.
type lingering struct {
	// processors is how many goroutines can run at once.
	processors int
	busy       bool
	inputs     int // in a row, up to streamInputs
	inputAt    time.Duration
}

// note follows a wait that could have lasted for timeout. Ready says that input ended it.
func (l *lingering) note(began, ended, timeout time.Duration, ready bool) {
	l.busy = ready && ended-began < shortLinger || timeout <= shortLinger
	if ended-l.inputAt >= streamGap {
		l.inputs = 0
	}
	if ready {
		l.inputs = min(l.inputs+1, streamInputs)
		l.inputAt = ended
	}
}

// linger is that time for the next wait.
func (l *lingering) linger() time.Duration {
	switch {
	case l.inputs == streamInputs && l.processors > 1:
		return streamGap
	case l.busy:
		return shortLinger
	}
	return 0
}
