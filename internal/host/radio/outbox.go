package radio

import (
	"math"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// controlLane is for UDP. Each lane below it has the number of its class.
	controlLane = int(wire.ClassControl) + 1
	// outboxSlots holds ten of the longest datagrams.
	outboxSlots = 512
	// longestWait lets the longest datagram out whole at 1 Mb/s, Wi-Fi's slowest rate.
	longestWait = 650 * time.Millisecond
	// The kernel does not say when a queueing discipline has room again. The longer
	// it has had none, the less often it is asked.
	soonestRetry, latestRetry = time.Millisecond, 8 * time.Millisecond

	never time.Duration = math.MaxInt64
)

// slot is room for one frame and its address.
type slot struct {
	next        *slot
	payload     []byte
	address     [unix.SizeofSockaddrLinklayer]byte
	addressSize uint32
	unicast     bool
	expires     time.Duration // never, until a flush has left it behind
}

// lane is a socket and the frames that wait for it, oldest first.
type lane struct {
	fd           int
	first, last  *slot
	undated      *slot // the first that has no time to expire
	waiting      int
	latestLength int // of the frames that the kernel has taken; 0 if it has none left
	window       window
	sendBuffer   int // the window's size, as the kernel was last told it
}

func (l *lane) resize(size int) {
	l.window.size = size
	if size != l.sendBuffer {
		l.sendBuffer = size
		// Linux doubles the value, and refuses none.
		_ = unix.SetsockoptInt(l.fd, unix.SOL_SOCKET, unix.SO_SNDBUF, size/2)
	}
}

// outbox has the frames that the kernel has yet to take. Its lanes share its slots.
type outbox struct {
	lanes     [controlLane + 1]lane
	free      *slot // a stack, so that a link with room touches few pages
	slotSize  int
	drops     *status.Drops
	untried   int           // frames queued since the last send
	moved     bool          // the kernel has taken a frame since the last flush
	movedAt   time.Duration // when it last did, or had none to take
	emptied   bool          // a flush has left nothing waiting since StandingQueue looked
	sentBytes uint64        // of all that the kernel has taken
	overflows Overflows
	messages  [dataSlots]message
	vectors   [dataSlots]unix.Iovec
}

// newOutbox takes a socket for each lane.
func newOutbox(fds []int, slotSize int, drops *status.Drops) *outbox {
	o := &outbox{slotSize: slotSize, drops: drops}
	for i, fd := range fds {
		o.lanes[i].fd = fd
		o.lanes[i].resize(narrowest)
	}
	slots, buffer := make([]slot, outboxSlots), make([]byte, outboxSlots*slotSize)
	for i := range slots {
		slots[i] = slot{next: o.free, payload: buffer[i*slotSize : i*slotSize : (i+1)*slotSize]}
		o.free = &slots[i]
	}
	for i := range o.messages {
		o.messages[i].header.Iov = &o.vectors[i]
		o.messages[i].header.SetIovlen(1)
	}
	return o
}

func bytesOf[Address any](address *Address) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(address)), unsafe.Sizeof(*address))
}

// queue copies a frame to the end of a lane.
func (o *outbox) queue(rank int, address, payload []byte, unicast bool) {
	if len(payload) == 0 || len(payload) > o.slotSize {
		o.drops[status.DropSendFailed]++
		return
	}
	if o.free == nil && !o.evict(rank) {
		o.countOverflow(rank, unicast)
		return
	}
	s, l := o.free, &o.lanes[rank]
	o.free, s.next = s.next, nil
	s.payload, s.unicast = append(s.payload[:0], payload...), unicast
	s.addressSize = uint32(copy(s.address[:], address))
	if l.first == nil {
		l.first = s
	} else {
		l.last.next = s
	}
	if l.undated == nil {
		l.undated = s
	}
	l.last, s.expires = s, never
	l.waiting++
	if o.untried++; o.untried == len(o.messages) {
		o.send()
	}
}

// evict frees the oldest frame of the lowest lane, unless that is above rank.
func (o *outbox) evict(rank int) bool {
	for i := range o.lanes[:rank+1] {
		if o.lanes[i].first != nil {
			o.dropFirst(i)
			return true
		}
	}
	return false
}

// dropFirst drops the oldest frame of a lane, for which the link has had no room.
func (o *outbox) dropFirst(rank int) {
	l := &o.lanes[rank]
	o.countOverflow(rank, l.first.unicast)
	o.release(l)
}

func (o *outbox) countOverflow(rank int, unicast bool) {
	o.drops[status.DropQueueFull]++
	switch {
	case unicast: // It has no link sequence, so it leaves no gap.
	case rank >= int(wire.ClassControl):
		o.overflows.Control = true
	default:
		o.overflows.Data = true
	}
}

// release frees the first slot of a lane.
func (o *outbox) release(l *lane) {
	s := l.first
	if l.undated == s {
		l.undated = s.next
	}
	l.first, s.next, o.free = s.next, o.free, s
	l.waiting--
}

// flush returns when to try again.
func (o *outbox) flush(now time.Duration) time.Duration {
	for i := range o.lanes {
		l := &o.lanes[i]
		for l.first != nil && l.first.expires <= now {
			o.dropFirst(i)
		}
	}
	o.send()
	waiting, probing := 0, false
	for i := range o.lanes {
		l := &o.lanes[i]
		for ; l.undated != nil; l.undated = l.undated.next {
			l.undated.expires = now + longestWait
		}
		l.window.fit(now)
		l.resize(l.window.size)
		waiting += l.waiting
		probing = probing || l.window.probing()
	}
	if o.moved || waiting == 0 {
		o.moved, o.movedAt = false, now
	}
	if waiting == 0 {
		o.emptied = true
		return never
	}
	if probing {
		return now + soonestRetry
	}
	return now + min(max((now-o.movedAt)/4, soonestRetry), latestRetry)
}

// send serves the lanes from the top. One that must wait holds up those below it,
// or they would take the room that it waits for.
func (o *outbox) send() {
	o.untried = 0
	for i := controlLane; i >= 0; i-- {
		// A refusal while the kernel has nothing of ours is not the lower lanes' doing,
		// and may be a filter's that will never end.
		if errno := o.sendLane(&o.lanes[i]); errno == unix.EAGAIN || errno == unix.ENOBUFS && o.anyInKernel() {
			return
		}
	}
}

func (o *outbox) anyInKernel() bool {
	for i := range o.lanes {
		if o.lanes[i].inKernel() > 0 {
			return true
		}
	}
	return false
}

// sendLane returns EAGAIN if the lane's window is full, ENOBUFS if the interface's
// queue is, and 0 once the lane is empty.
func (o *outbox) sendLane(l *lane) unix.Errno {
	for l.first != nil {
		// While the link has room, the window costs no system call.
		if l.window.phase != calm && !l.window.admits(l.inKernel()) {
			l.window.refused = true
			return unix.EAGAIN
		}
		sent, errno := transfer(unix.SYS_SENDMMSG, l.fd, o.describe(l), 0)
		switch errno {
		case 0, unix.EINTR:
			for range sent {
				o.moved, l.latestLength = true, len(l.first.payload)
				o.sentBytes += uint64(l.latestLength)
				l.window.unicast = l.window.unicast || l.first.unicast
				o.release(l)
			}
		case unix.EAGAIN, unix.ENOBUFS:
			l.window.refused = true
			return errno
		default:
			o.drops[status.DropSendFailed]++
			o.release(l)
		}
	}
	return 0
}

// describe returns messages for a batch from the start of a lane.
func (o *outbox) describe(l *lane) []message {
	count := 0
	for s := l.first; s != nil && count < len(o.messages); s, count = s.next, count+1 {
		o.vectors[count].Base = &s.payload[0]
		o.vectors[count].SetLen(len(s.payload))
		header := &o.messages[count].header
		header.Name, header.Namelen = &s.address[0], s.addressSize
	}
	return o.messages[:count]
}
