package examine

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"sync"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/internal/host/ippacket"
)

const (
	udpHeader = 8
	// discardPort is one that no firewall admits by name.
	discardPort = 9
	// mostReads bounds the work that a busy socket causes at each look.
	mostReads     = 2048
	receiveBuffer = 2 << 20
)

var keep, skip = bpf.RetConstant{Val: 1 << 16}, bpf.RetConstant{Val: 0}

// sockets are those of one watch. They get copies, so nobody else misses a packet.
// After a failure, which err keeps, no more are opened.
type sockets struct {
	fds    []int
	err    error
	buffer []byte
}

func (s *sockets) open(domain, kind, protocol int, filter []bpf.Instruction, setUp func(fd int) error) int {
	if s.err != nil {
		return -1
	}
	fd, err := unix.Socket(domain, kind|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, protocol)
	if err == nil {
		s.fds = append(s.fds, fd)
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, receiveBuffer) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer) // The system's limit will do.
		}
		err = cmp.Or(attach(fd, filter), setUp(fd))
	}
	if err != nil {
		s.err = fmt.Errorf("cannot open a socket to watch packets: %w", err)
	}
	return fd
}

func attach(fd int, filter []bpf.Instruction) error {
	program, err := bpf.Assemble(filter)
	if err != nil {
		return err
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER,
		&unix.SockFprog{Len: uint16(len(program)), Filter: (*unix.SockFilter)(unsafe.Pointer(&program[0]))})
}

// onLink opens a packet socket. One for ETH_P_ALL is on the driver's side of every
// firewall hook; one for a single EtherType is behind the ingress hook.
func (s *sockets) onLink(index int, etherType uint16, filter ...bpf.Instruction) int {
	return s.open(unix.AF_PACKET, unix.SOCK_DGRAM, 0, filter, func(fd int) error {
		return unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: index, Protocol: networkOrder(etherType)})
	})
}

// behindFirewall opens a raw socket, which gets the UDP that has passed every hook.
// With no device it hears them all.
func (s *sockets) behindFirewall(domain int, device string, filter ...bpf.Instruction) int {
	return s.open(domain, unix.SOCK_RAW, unix.IPPROTO_UDP, filter, func(fd int) error { return unix.BindToDevice(fd, device) })
}

// drain hands over what waits on a socket, each packet valid during its call.
func (s *sockets) drain(fd int, handle func(packet []byte, from unix.Sockaddr)) {
	if s.buffer == nil {
		s.buffer = make([]byte, keep.Val)
	}
	for range mostReads {
		size, from, err := unix.Recvfrom(fd, s.buffer, 0)
		if err != nil {
			return
		}
		handle(s.buffer[:size], from)
	}
}

// close works side by side, since the kernel pauses over each packet socket.
func (s *sockets) close(closing *sync.WaitGroup) {
	for _, fd := range s.fds {
		closing.Go(func() { _ = unix.Close(fd) })
	}
}

func networkOrder(value uint16) uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, value))
}

func only(value uint32) []bpf.Instruction {
	return []bpf.Instruction{bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: value, SkipTrue: 1}, keep, skip}
}

// udpField4 takes the IPv4 packets that have a value at an offset in their UDP header.
func udpField4(offset uint32, value uint16) []bpf.Instruction {
	return append([]bpf.Instruction{bpf.LoadMemShift{Off: 0}, bpf.LoadIndirect{Off: offset, Size: 2}}, only(uint32(value))...)
}

// datagram is a UDP packet, or its first fragment.
type datagram struct {
	ippacket.Packet
	to netip.AddrPort
}

func parseDatagram(packet []byte) (datagram, bool) {
	p, err := ippacket.Parse(packet)
	if err != nil || p.Protocol != inet.UDP || p.LaterFragment || len(p.Payload) < udpHeader {
		return datagram{}, false
	}
	return datagram{p, netip.AddrPortFrom(p.Destination, binary.BigEndian.Uint16(p.Payload[2:]))}, true
}

// trySend sends an empty datagram that stays on the host: its TTL is 0, and it is not
// looped back. It reports whether an IP hook refused it, or the interface's egress dropped it.
func trySend(index int, to netip.AddrPort) (refused, dropped bool, err error) {
	domain := unix.AF_INET
	if to.Addr().Is6() {
		domain = unix.AF_INET6
	}
	fd, err := unix.Socket(domain, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return false, false, os.NewSyscallError("socket", err)
	}
	defer unix.Close(fd)
	var address unix.Sockaddr
	if to.Addr().Is6() {
		address = &unix.SockaddrInet6{Addr: to.Addr().As16(), Port: int(to.Port())}
		set := func(option, value int) error { return unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, option, value) }
		err = cmp.Or(set(unix.IPV6_MULTICAST_HOPS, 0), set(unix.IPV6_MULTICAST_LOOP, 0), set(unix.IPV6_RECVERR, 1), set(unix.IPV6_MULTICAST_IF, index))
	} else {
		address = &unix.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())}
		set := func(option, value int) error { return unix.SetsockoptInt(fd, unix.IPPROTO_IP, option, value) }
		err = cmp.Or(set(unix.IP_MULTICAST_TTL, 0), set(unix.IP_MULTICAST_LOOP, 0), set(unix.IP_RECVERR, 1),
			unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, &unix.IPMreqn{Ifindex: int32(index)}))
	}
	if err != nil {
		return false, false, os.NewSyscallError("setsockopt", err)
	}
	err = unix.Sendto(fd, nil, 0, address)
	if refused, dropped = errors.Is(err, unix.EPERM), errors.Is(err, unix.ENOBUFS); refused || dropped || err == nil {
		return refused, dropped, nil
	}
	return false, false, fmt.Errorf("cannot send a test datagram to %s: %w", to, err)
}
