package radio

import (
	"math"

	"golang.org/x/sys/unix"
)

// Backlog estimates how many data frames the kernel has taken and the radio has
// yet to send. The kernel tells only the memory that they hold, so they are taken
// to be as long as one of the latest.
func (r *Radio) Backlog() float64 {
	memory, err := unix.IoctlGetUint32(r.dataOut.fd, unix.SIOCOUTQ)
	if err != nil {
		return 0
	}
	return float64(memory) / footprint(float64(r.dataOut.vectors[0].Len))
}

// footprint is what Linux charges a socket for a frame, to within 40 %: a
// descriptor, and a buffer with room for headers and bookkeeping. That is rounded
// up to a power of two, at lengths that depend on the driver, so take the middle.
func footprint(length float64) float64 {
	const descriptor, extra = 256, 384
	return descriptor + math.Sqrt2*(length+extra)
}
