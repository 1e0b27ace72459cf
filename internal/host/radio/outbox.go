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
	// longestBatch is the memory of the frames that one system call may take.
	longestBatch = dataSlots * fullFrame
	// The router does not queue control, so a burst of it waits here, up to controlBurst
	// frames. Once some has waited for controlPatience, only controlBacklog frames may.
	controlBurst, controlBacklog = 512, 8
	controlPatience              = 650 * time.Millisecond
	// yieldFor is how long after a frame of voice the next is expected.
	yieldFor = time.Second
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
}

// lane is a socket and the frames that wait for it, oldest first.
type lane struct {
	fd          int
	first, last *slot
	waiting     int
	memory      int // that the kernel will charge for those that wait
	// batch is how much may gather before it is offered to the kernel. What the kernel then
	// refuses can no longer be overtaken, so it grows only while whole batches are taken.
	batch        int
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

// outbox has the frames that the kernel has yet to take: a batch while the link has
// room, and otherwise the few with which to find out when it has.
type outbox struct {
	lanes    [controlLane + 1]lane
	free     *slot // a stack, so that a link with room touches few pages
	slotSize int
	drops    *status.Drops
	// firstOpen is the lowest lane that no refusal has held up since the last flush.
	firstOpen int
	retryDue  bool          // the last flush left frames behind, and they have not been tried since
	moved     bool          // the kernel has taken a frame since the last flush
	movedAt   time.Duration // when it last did, or had none to take
	emptied   bool          // a flush has left nothing waiting since StandingQueue looked
	// controlLateAt is when the control that waits will have done so for controlPatience.
	controlLateAt time.Duration
	controlLate   bool
	// voiceSent says that the kernel has taken voice since the last flush. Until yieldUntil the
	// lower classes are yielding to it.
	voiceSent, yielding bool
	yieldUntil          time.Duration
	sentBytes           uint64 // of all that the kernel has taken
	messages            [dataSlots]message
	vectors             [dataSlots]unix.Iovec
}

// newOutbox takes a socket for each lane.
func newOutbox(fds []int, slotSize int, drops *status.Drops) *outbox {
	o := &outbox{slotSize: slotSize, drops: drops, controlLateAt: never}
	for i, fd := range fds {
		o.lanes[i].fd = fd
		o.lanes[i].resize(narrowest)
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

// hasRoom reports whether a frame of a class would soon be with the kernel. It may send.
func (o *outbox) hasRoom(class wire.Class) bool {
	if class == wire.ClassControl {
		return o.hasRoomForControl()
	}
	if o.retryDue {
		o.send()
	}
	l := &o.lanes[class]
	if l.memory >= max(l.batch, l.window.size/4) {
		offered := l.memory
		o.send()
		if l.first == nil && l.window.phase == calm {
			l.batch = min(2*offered, longestBatch)
		}
	}
	return int(class) >= o.firstOpen && !l.window.refused
}

func (o *outbox) hasRoomForControl() bool {
	if o.controlWaiting() >= dataSlots {
		o.send()
	}
	if o.controlLate {
		return o.controlWaiting() < controlBacklog
	}
	return o.controlWaiting() < controlBurst
}

func (o *outbox) controlWaiting() int {
	return o.lanes[wire.ClassControl].waiting + o.lanes[controlLane].waiting
}

// queue copies a frame to the end of a lane. The caller has asked hasRoom, which bounds the lane.
func (o *outbox) queue(rank int, address, payload []byte, unicast bool) {
	if len(payload) == 0 || len(payload) > o.slotSize {
		o.drops[status.DropSendFailed]++
		return
	}
	if o.free == nil {
		o.free = &slot{payload: make([]byte, 0, o.slotSize)}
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
	l.last = s
	l.waiting++
	l.memory += s.memory()
}

func (s *slot) memory() int { return int(footprint(float64(len(s.payload)))) }

// release frees the first slot of a lane.
func (o *outbox) release(l *lane) {
	s := l.first
	l.first, s.next, o.free = s.next, o.free, s
	l.waiting--
	l.memory -= s.memory()
}

// flush returns when to try again.
func (o *outbox) flush(now time.Duration) time.Duration {
	o.send()
	waiting, probing := 0, false
	for i := range o.lanes {
		l := &o.lanes[i]
		l.window.fit(now)
		l.resize(l.window.size)
		waiting += l.waiting
		probing = probing || l.window.probing() || l.waiting > 0 && o.yields(i)
	}
	o.firstOpen, o.retryDue = 0, waiting > 0
	o.timeControl(now)
	o.timeVoice(now)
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

func (o *outbox) timeControl(now time.Duration) {
	o.controlLateAt = min(o.controlLateAt, now+controlPatience)
	if o.controlWaiting() == 0 {
		o.controlLateAt = never
	}
	o.controlLate = now >= o.controlLateAt
}

func (o *outbox) timeVoice(now time.Duration) {
	if o.voiceSent {
		o.voiceSent, o.yieldUntil = false, now+yieldFor
	}
	o.yielding = now < o.yieldUntil
}

// yields reports whether a lane may have only one frame with the kernel. On a slow link
// each frame there delays voice by many milliseconds, at every hop and again for each
// repair. The price is that the link idles from a completion until the next try.
// Voice itself lengthens the latency by which a window is sized, so a slow link's may be a little wide.
func (o *outbox) yields(rank int) bool {
	return o.yielding && rank < int(wire.ClassVoice) && o.lanes[rank].window.size < 2*narrowest
}

// send serves the lanes from the top. One that must wait holds up those below it,
// or they would take the room that it waits for. It is not tried again before the next
// flush has ended, so that a flush after any refusal finds frames waiting and asks for a retry.
func (o *outbox) send() {
	o.retryDue = false
	for i := controlLane; i >= o.firstOpen; i-- {
		l := &o.lanes[i]
		if l.window.refused {
			continue
		}
		waiting := l.waiting
		errno := o.sendLane(l, o.yields(i))
		if i == int(wire.ClassVoice) && l.waiting < waiting {
			o.voiceSent = true
		}
		if errno != 0 {
			l.batch = 0
		}
		// A refusal while the kernel has nothing of ours is not the lower lanes' doing,
		// and may be a filter's that will never end.
		if errno == unix.EAGAIN || errno == unix.ENOBUFS && o.anyInKernel() {
			o.firstOpen = i + 1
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
func (o *outbox) sendLane(l *lane, singly bool) unix.Errno {
	for l.first != nil {
		// While the link has room, the window costs no system call.
		if singly || l.window.phase != calm {
			memory := l.inKernel()
			if !l.window.admits(memory) || singly && memory > 0 {
				l.window.refused = true
				return unix.EAGAIN
			}
		}
		messages := o.describe(l)
		if singly {
			messages = messages[:1]
		}
		sent, errno := transfer(unix.SYS_SENDMMSG, l.fd, messages, 0)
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
