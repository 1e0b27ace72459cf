// Package socket is the packet socket of a LAN port. It never blocks, and what it asks
// of the interface ends with it.
package socket

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/host/ippacket"
	"github.com/mcastd/mcastd/internal/host/lan"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// Each frame follows a struct virtio_net_hdr, which tells of offloaded work.
	virtioSize   = 10
	ethernetSize = 14
	headersSize  = virtioSize + ethernetSize
	maxPacket    = 40 + 65535

	readBatch     = 64
	receiveBuffer = 4 << 20
	sendBuffer    = 1 << 20
)

// Socket is for one goroutine at a time.
type Socket struct {
	fd      int
	mac     wire.MAC
	in, out []byte
	lost    uint64
}

// Open receives all of an interface's multicast frames of IPv4, IPv6 and one more EtherType.
func Open(index int, mac wire.MAC, etherType uint16) (*Socket, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err == nil {
		if err = configure(fd, index, etherType); err != nil {
			_ = unix.Close(fd)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open a packet socket: %w", err)
	}
	return &Socket{fd: fd, mac: mac, in: make([]byte, headersSize+maxPacket), out: make([]byte, virtioSize)}, nil
}

func configure(fd, index int, etherType uint16) error {
	// These only save work and losses. A user namespace may not force a size.
	_ = unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)
	for _, option := range [][2]int{
		{unix.SO_RCVBUF, receiveBuffer}, {unix.SO_RCVBUFFORCE, receiveBuffer}, {unix.SO_SNDBUF, sendBuffer}, {unix.SO_SNDBUFFORCE, sendBuffer},
	} {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, option[0], option[1])
	}
	everyProtocol := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	return errors.Join(
		attachFilter(fd, etherType),
		os.NewSyscallError("PACKET_VNET_HDR", unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1)),
		os.NewSyscallError("PACKET_MR_ALLMULTI", unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP,
			&unix.PacketMreq{Ifindex: int32(index), Type: unix.PACKET_MR_ALLMULTI})),
		os.NewSyscallError("bind", unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everyProtocol, Ifindex: index})),
	)
}

// attachFilter also keeps out the frames of VLANs, which are other LANs.
func attachFilter(fd int, etherType uint16) error {
	const vlanID = 0x0fff
	program, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.PACKET_MULTICAST, SkipTrue: 8},
		bpf.LoadExtension{Num: bpf.ExtVLANTagPresent},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: 0, SkipTrue: 2},
		bpf.LoadExtension{Num: bpf.ExtVLANTag},
		bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: vlanID, SkipTrue: 4},
		bpf.LoadAbsolute{Off: 12, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.ETH_P_IP, SkipTrue: 3},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.ETH_P_IPV6, SkipTrue: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(etherType), SkipTrue: 1},
		bpf.RetConstant{Val: 0},
		bpf.RetConstant{Val: ethernetSize + maxPacket},
	})
	if err != nil {
		return err
	}
	filter := make([]unix.SockFilter, len(program))
	for i, step := range program {
		filter[i] = unix.SockFilter{Code: step.Op, Jt: step.Jt, Jf: step.Jf, K: step.K}
	}
	return os.NewSyscallError("SO_ATTACH_FILTER",
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}))
}

// Close closes the socket. The kernel takes some milliseconds over it.
func (s *Socket) Close() error { return unix.Close(s.fd) }

// FD is readable when Read has work.
func (s *Socket) FD() int { return s.fd }

// Read hands over one batch of frames, each valid during its call. An error means that
// the interface has been down or away.
func (s *Socket) Read(handle func(lan.Frame)) error {
	for range readBatch {
		size, err := unix.Read(s.fd, s.in)
		switch {
		case errors.Is(err, unix.EAGAIN), errors.Is(err, unix.EINTR):
			return nil
		case errors.Is(err, unix.EINVAL): // a kind of bundle that this kernel cannot describe
			s.lost++
		case err != nil:
			return err
		case size >= headersSize:
			handle(parse(s.in[:size]))
		}
	}
	return nil
}

func parse(b []byte) lan.Frame {
	field := func(at int) int { return int(binary.NativeEndian.Uint16(b[at:])) }
	from := field(6) - ethernetSize
	work := ippacket.Offload{Unfinished: b[0]&unix.VIRTIO_NET_HDR_F_NEEDS_CSUM != 0, ChecksumFrom: from, ChecksumAt: from + field(8)}
	if b[1] == unix.VIRTIO_NET_HDR_GSO_UDP_L4 {
		work.SegmentSize = field(4)
	}
	frame := b[virtioSize:]
	return lan.Frame{From: wire.MAC(frame[6:]), EtherType: binary.BigEndian.Uint16(frame[12:]), Payload: frame[ethernetSize:], Offload: work}
}

// Write reports whether the kernel took a frame.
func (s *Socket) Write(to wire.MAC, etherType uint16, payload []byte) bool {
	s.out = append(append(s.out[:virtioSize], to[:]...), s.mac[:]...)
	s.out = append(binary.BigEndian.AppendUint16(s.out, etherType), payload...)
	_, err := unix.Write(s.fd, s.out)
	return err == nil
}

// TakeOverruns returns how many frames the kernel could not hand over since the last call.
func (s *Socket) TakeOverruns() (lost uint64) {
	lost, s.lost = s.lost, 0
	if stats, err := unix.GetsockoptTpacketStats(s.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
		lost += uint64(stats.Drops)
	}
	return lost
}
