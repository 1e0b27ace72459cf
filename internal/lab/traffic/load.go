package traffic

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

const loadBatch = 64

// Load is a stream to an IPv4 group that is too fast for a Receiver. A Sink counts it.
type Load struct {
	Group    netip.AddrPort
	TTL      int
	Size     int
	Rate     int // datagrams a second
	Duration time.Duration
}

// Offer sends each datagram when it is due, and in batches only when it has fallen
// behind. It ends on time however few it has sent by then.
func (l Load) Offer(ctx context.Context, host Host) (sent int, err error) {
	var conn *net.UDPConn
	err = host.Do(func() (err error) {
		conn, err = net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(l.Group))
		return err
	})
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	socket, start := ipv4.NewPacketConn(conn), time.Now()
	if err := errors.Join(socket.SetMulticastTTL(l.TTL), conn.SetWriteDeadline(start.Add(l.Duration))); err != nil {
		return 0, err
	}
	batch := make([]ipv4.Message, loadBatch)
	for i := range batch {
		batch[i].Buffers = [][]byte{make([]byte, max(l.Size, MinSize))}
	}
	interval := time.Second / time.Duration(l.Rate)
	for elapsed := time.Duration(0); elapsed < l.Duration && ctx.Err() == nil; elapsed = time.Since(start) {
		due := min(int(elapsed/interval)+1-sent, loadBatch)
		if due <= 0 {
			// time.Sleep can take a millisecond, which would make bursts.
			pause := unix.NsecToTimespec(int64(interval - elapsed%interval))
			_ = unix.Nanosleep(&pause, nil) // waking early does no harm
			continue
		}
		for i := range due { // a router may tell packets apart by their contents
			binary.BigEndian.PutUint64(batch[i].Buffers[0], uint64(start.UnixNano())+uint64(sent+i))
		}
		n, err := socket.WriteBatch(batch[:due], 0)
		if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			return sent, fmt.Errorf("send the load: %w", err)
		}
		sent += max(n, 0)
	}
	return sent, ctx.Err()
}

// Sink is a member of an IPv4 group that costs next to nothing: its socket's
// filter refuses every datagram, and the kernel counts the refusals.
type Sink struct{ conn *net.UDPConn }

// NewSink joins a group.
func NewSink(host Host, group netip.AddrPort) (*Sink, error) {
	refuse, err := bpf.Assemble([]bpf.Instruction{bpf.RetConstant{Val: 0}})
	if err != nil {
		return nil, err
	}
	conn, err := join(host, group, "")
	if err != nil {
		return nil, err
	}
	if err := ipv4.NewPacketConn(conn).SetBPF(refuse); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return &Sink{conn}, nil
}

// Count is the number of datagrams that have come, copies included. It wraps.
func (s *Sink) Count() (uint32, error) {
	raw, err := s.conn.SyscallConn()
	if err != nil {
		return 0, err
	}
	var (
		info  [unix.SK_MEMINFO_VARS]uint32
		size  = uint32(unsafe.Sizeof(info))
		errno unix.Errno
	)
	err = raw.Control(func(fd uintptr) {
		_, _, errno = unix.Syscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_MEMINFO,
			uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	})
	if errno != 0 {
		return 0, fmt.Errorf("read the sink's counter: %w", errno)
	}
	return info[unix.SK_MEMINFO_DROPS], err
}

// Close leaves the group.
func (s *Sink) Close() error { return s.conn.Close() }
