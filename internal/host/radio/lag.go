package radio

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// longestLag bounds the harm of a step in the wall clock, by which the kernel stamps frames.
const longestLag = 500 * time.Millisecond

// Lag is how long the oldest frame that ReadFrames has yet to hand over has waited, or
// zero if there is none. An error means what it does there.
func (r *Radio) Lag() (time.Duration, error) {
	_, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(r.DataFD()), 0, 0, unix.MSG_PEEK|unix.MSG_DONTWAIT, 0, 0)
	if errno == unix.EAGAIN || errno == unix.EINTR {
		return 0, nil
	} else if errno != 0 {
		return 0, errno
	}
	arrived, known := lastStamp(r.DataFD())
	if !known {
		return 0, nil
	}
	return min(max(time.Since(arrived), 0), longestLag), nil
}

// lastStamp is when the frame arrived that was last read or peeked at. The kernel stamps
// a socket's frames once it has been asked, and this way a read carries no stamp.
func lastStamp(fd int) (arrived time.Time, known bool) {
	var stamp unix.Timeval
	_, _, errno := unix.RawSyscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCGSTAMP, uintptr(unsafe.Pointer(&stamp)))
	return time.Unix(stamp.Unix()), errno == 0
}
