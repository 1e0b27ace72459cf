package radio

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// message is the kernel's struct mmsghdr.
type message struct {
	header unix.Msghdr
	length uint32
}

// batch is a socket's buffers for recvmmsg, made once. Address is
// the socket's kind of raw address.
type batch[Address any] struct {
	fd        int
	messages  []message
	vectors   []unix.Iovec
	addresses []Address
	buffer    []byte
	slotSize  int
}

func newBatch[Address any](fd, slots, slotSize int) *batch[Address] {
	b := &batch[Address]{
		fd:        fd,
		messages:  make([]message, slots),
		vectors:   make([]unix.Iovec, slots),
		addresses: make([]Address, slots),
		buffer:    make([]byte, slots*slotSize),
		slotSize:  slotSize,
	}
	for i := range b.messages {
		b.vectors[i].Base = &b.slot(i)[0]
		b.vectors[i].SetLen(slotSize)
		header := &b.messages[i].header
		header.Iov = &b.vectors[i]
		header.SetIovlen(1)
		header.Name = (*byte)(unsafe.Pointer(&b.addresses[i]))
		header.Namelen = uint32(unsafe.Sizeof(b.addresses[i]))
	}
	return b
}

func (b *batch[Address]) slot(i int) []byte {
	return b.buffer[i*b.slotSize : (i+1)*b.slotSize : (i+1)*b.slotSize]
}

// transfer is a raw system call: it never blocks, so Go's scheduler need not know.
func transfer(call uintptr, fd int, messages []message, flags uintptr) (int, unix.Errno) {
	count, _, errno := unix.RawSyscall6(call, uintptr(fd),
		uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), flags|unix.MSG_DONTWAIT, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(count), 0
}

// receive fills slots with what has arrived, and returns how many.
func (b *batch[Address]) receive() (int, error) {
	count, errno := transfer(unix.SYS_RECVMMSG, b.fd, b.messages, 0)
	if errno != 0 && errno != unix.EAGAIN && errno != unix.EINTR {
		return 0, errno
	}
	return count, nil
}

// received returns message i of the last receive, and whether it fitted its slot.
func (b *batch[Address]) received(i int) (payload []byte, whole bool) {
	m := &b.messages[i]
	m.header.Namelen = uint32(unsafe.Sizeof(b.addresses[i])) // The kernel may have shortened it.
	return b.slot(i)[:m.length], m.header.Flags&unix.MSG_TRUNC == 0
}
