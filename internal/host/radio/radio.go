// Package radio holds the sockets of a mesh interface: packet sockets for data and
// a UDP socket for control. Reading and writing go in batches, never block and
// allocate nothing. The kernel is given only what keeps the link busy, so that the
// rest waits in the router's scheduler, whatever the queueing discipline.
package radio

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	dataSlots    = 64
	controlSlots = 16
	// wifiMTU is the most that a neighbour can send, whatever this radio's MTU.
	wifiMTU = 2304
)

// Config says how the mesh's frames are told from others.
type Config struct {
	EtherType uint16
	Control   netip.AddrPort
}

// Radio is the open sockets of one interface, for one goroutine at a time.
type Radio struct {
	dataIn          *batch[unix.RawSockaddrLinklayer]
	controlIn       *batch[unix.RawSockaddrInet4]
	out             *outbox
	acks            *acks                     // nil until they are requested
	neighbor        unix.RawSockaddrLinklayer // complete but for the MAC
	controlGroup    unix.RawSockaddrInet4
	drops           *status.Drops
	controlOverruns uint32
}

// Open opens the sockets on link. The methods that move packets count losses in drops.
func Open(link *net.Interface, config Config, drops *status.Drops) (*Radio, error) {
	control, err := openControl(link, config.Control)
	if err != nil {
		return nil, err
	}
	data, err := openData(link, config.EtherType)
	if err != nil {
		_ = closeAll(control)
		return nil, err
	}
	senders, err := openSenders()
	if err != nil {
		_ = closeAll(control, data)
		return nil, err
	}
	lastStamp(data) // It starts the stamping that Lag needs.
	slotSize := max(link.MTU, wifiMTU)
	return &Radio{
		dataIn:    newBatch[unix.RawSockaddrLinklayer](data, dataSlots, slotSize),
		controlIn: newBatch[unix.RawSockaddrInet4](control, controlSlots, slotSize),
		out:       newOutbox(append(senders, control), slotSize, drops),
		neighbor: unix.RawSockaddrLinklayer{
			Family:   unix.AF_PACKET,
			Protocol: networkOrder(config.EtherType),
			Ifindex:  int32(link.Index),
			Halen:    uint8(len(wire.MAC{})),
		},
		controlGroup: unix.RawSockaddrInet4{
			Family: unix.AF_INET,
			Port:   networkOrder(config.Control.Port()),
			Addr:   config.Control.Addr().As4(),
		},
		drops: drops,
	}, nil
}

func networkOrder(value uint16) uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, value))
}

// Close closes the sockets. The kernel takes some milliseconds over it.
func (r *Radio) Close() error {
	fds := []int{r.DataFD()}
	for i := range r.out.lanes {
		fds = append(fds, r.out.lanes[i].fd)
	}
	return closeAll(fds...)
}

// closeAll closes side by side, since the kernel pauses over each packet socket.
func closeAll(fds ...int) error {
	errs := make([]error, len(fds))
	var closing sync.WaitGroup
	for i, fd := range fds {
		closing.Go(func() { errs[i] = unix.Close(fd) })
	}
	closing.Wait()
	return errors.Join(errs...)
}

// DataFD is readable when ReadFrames has work.
func (r *Radio) DataFD() int { return r.dataIn.fd }

// ControlFD is readable when ReadControl has work.
func (r *Radio) ControlFD() int { return r.controlIn.fd }

// ReadFrames hands over one batch of frames, each valid during its call. An
// error means that the interface has been down or away.
func (r *Radio) ReadFrames(handle func(from wire.MAC, frame []byte)) error {
	count, err := r.dataIn.receive()
	for i := range count {
		if frame, whole := r.dataIn.received(i); whole {
			handle(wire.MAC(r.dataIn.addresses[i].Addr[:]), frame)
		} else {
			r.drops[status.DropMalformed]++
		}
	}
	return err
}

// ReadControl is ReadFrames for control packets.
func (r *Radio) ReadControl(handle func(from netip.Addr, packet []byte)) error {
	count, err := r.controlIn.receive()
	if count == 0 && discardError(r.ControlFD()) {
		return nil
	}
	for i := range count {
		if packet, whole := r.controlIn.received(i); whole {
			handle(netip.AddrFrom4(r.controlIn.addresses[i].Addr), packet)
		} else {
			r.drops[status.DropMalformed]++
		}
	}
	return err
}

// HasRoom reports whether a frame of a class may be queued. Once it has said no for
// data, it says so until the next Flush, which returns when to ask again.
func (r *Radio) HasRoom(class wire.Class) bool { return r.out.hasRoom(class) }

// QueueFrame copies a frame, which the next Flush sends if the link has room.
func (r *Radio) QueueFrame(to wire.MAC, class wire.Class, frame []byte) {
	copy(r.neighbor.Addr[:], to[:])
	r.out.queue(int(class), bytesOf(&r.neighbor), frame, to != wire.BroadcastMAC())
}

// QueueControl is QueueFrame for a control packet.
func (r *Radio) QueueControl(packet []byte) {
	r.out.queue(controlLane, bytesOf(&r.controlGroup), packet, false)
}

// Flush sends what the link has room for, control first and then by class. It
// returns when to call it again at the latest.
func (r *Radio) Flush(now time.Duration) time.Duration { return r.out.flush(now) }

// SentBytes is a running total of the frames and control packets that the kernel has taken.
func (r *Radio) SentBytes() uint64 { return r.out.sentBytes }

// CountOverruns counts what the kernel has dropped for want of buffer space
// since the last call.
func (r *Radio) CountOverruns() {
	if stats, err := unix.GetsockoptTpacketStats(r.DataFD(), unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
		r.drops[status.DropReceiveOverrun] += uint64(stats.Drops)
	}
	total := socketDrops(r.ControlFD())
	r.drops[status.DropReceiveOverrun] += uint64(total - r.controlOverruns)
	r.controlOverruns = total
}
