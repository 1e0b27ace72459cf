package radio

import (
	"math"

	"golang.org/x/sys/unix"
)

// StandingQueue is the Backlog if frames have waited for the link ever since the last call,
// and otherwise zero. A burst that has just come, or frames that a driver has sent and
// not yet reported, do not show that the link is full.
func (r *Radio) StandingQueue() (frames float64) {
	if r.out.emptied {
		r.out.emptied = false
		return 0
	}
	return r.Backlog()
}

// Backlog estimates how many data frames the radio has yet to send. Of those that
// it has taken the kernel tells only the memory, so they are taken to be as long
// as the latest of their class.
func (r *Radio) Backlog() (frames float64) {
	for i := range r.out.lanes[:controlLane] {
		l := &r.out.lanes[i]
		frames += float64(l.waiting) + float64(l.inKernel())/footprint(float64(l.latestLength))
	}
	return frames
}

// inKernel is the memory of the frames that the kernel has taken and not yet sent.
func (l *lane) inKernel() int {
	if l.latestLength == 0 {
		return 0
	}
	memory, err := unix.IoctlGetUint32(l.fd, unix.SIOCOUTQ)
	if err != nil || memory == 0 {
		l.latestLength = 0 // which saves asking again
	}
	return int(memory)
}

// footprint is what Linux charges a socket for a frame, to within 40 %: a
// descriptor, and a buffer with room for headers and bookkeeping. That is rounded
// up to a power of two, at lengths that depend on the driver, so take the middle.
func footprint(length float64) float64 {
	const descriptor, extra = 256, 384
	return descriptor + math.Sqrt2*(length+extra)
}
