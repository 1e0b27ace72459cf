package radio

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"
	"unsafe"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	receiveBuffer = 4 << 20
	// Control overtakes data: in the queueing discipline by its priority, and by its
	// DSCP, CS6, in switches and in those Wi-Fi drivers that rank broadcasts.
	controlPriority = 6
	controlTOS      = 0xc0
)

// userPriorities has each class's 802.1d priority. Wi-Fi takes a unicast's access
// category from it, and pfifo_fast its band.
//
// mac80211 sends every broadcast as best effort, so video's own category would let
// its unicasts starve hellos and broadcast voice. Video therefore outranks best effort
// in the outbox alone. Best effort's other priority, 3, would get the last band.
var userPriorities = [...]int{
	wire.ClassBackground: 1,
	wire.ClassBestEffort: 0,
	wire.ClassVideo:      0,
	wire.ClassVoice:      6,
	wire.ClassControl:    7,
}

// openSenders returns a packet socket for each class. They receive nothing.
func openSenders() (fds []int, err error) {
	// cfg80211 obeys a priority from here up, and otherwise looks for an IP header.
	const explicit = 256
	for _, priority := range userPriorities {
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err == nil {
			fds = append(fds, fd)
			err = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, explicit+priority)
		}
		if err != nil {
			_ = closeAll(fds...)
			return nil, fmt.Errorf("cannot open a packet socket of priority %d: %w", priority, err)
		}
	}
	return fds, nil
}

// openData returns a packet socket that receives the frames of one EtherType.
func openData(link *net.Interface, etherType uint16) (int, error) {
	notForOthers, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: unix.PACKET_MULTICAST, SkipTrue: 1},
		bpf.RetConstant{Val: 1 << 20},
		bpf.RetConstant{Val: 0},
	})
	if err != nil {
		return 0, err
	}
	conn, err := packet.Listen(link, packet.Datagram, int(etherType), &packet.Config{Filter: notForOthers})
	if err != nil {
		return 0, fmt.Errorf("cannot open a packet socket: %w", err)
	}
	defer conn.Close()
	return detach(conn)
}

// openControl returns a UDP socket that is tied to the link by index, because
// both the route to the group and the link's own address lead to the local device.
func openControl(link *net.Interface, group netip.AddrPort) (int, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, os.NewSyscallError("socket", err)
	}
	file := os.NewFile(uintptr(fd), "control")
	defer file.Close()
	if err := unix.BindToDevice(fd, link.Name); err != nil {
		return 0, os.NewSyscallError("SO_BINDTODEVICE", err)
	}
	// Package net would bind the wildcard, and so let in unicast from afar.
	err = unix.Bind(fd, &unix.SockaddrInet4{Addr: group.Addr().As4(), Port: int(group.Port())})
	if errors.Is(err, unix.EADDRINUSE) {
		return 0, fmt.Errorf("UDP port %d is in use: stop the program that holds it, or set wire.control_port on every node", group.Port())
	} else if err != nil {
		return 0, fmt.Errorf("cannot bind %v: %w", group, err)
	}
	udp, err := net.FilePacketConn(file)
	if err != nil {
		return 0, err
	}
	conn := ipv4.NewPacketConn(udp)
	defer conn.Close()
	for _, err := range []error{
		conn.JoinGroup(link, net.UDPAddrFromAddrPort(group)),
		conn.SetMulticastInterface(link),
		conn.SetMulticastTTL(1),
		conn.SetMulticastLoopback(false),
		conn.SetTOS(controlTOS),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, controlPriority),
		// Otherwise UDP keeps quiet about a packet that found the queue full.
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_RECVERR, 1),
	} {
		if err != nil {
			return 0, fmt.Errorf("cannot set up the control group %v: %w", group.Addr(), err)
		}
	}
	return detach(file)
}

// detach returns a descriptor of the socket that Go's poller does not watch, so
// that a packet wakes one thread alone. It also sizes the receive buffer.
func detach(conn syscall.Conn) (fd int, err error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return 0, err
	}
	if err := raw.Control(func(original uintptr) { fd, err = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0) }); err != nil {
		return 0, err
	}
	if err != nil {
		return 0, os.NewSyscallError("dup", err)
	}
	widenReceiveBuffer(fd)
	return fd, nil
}

func widenReceiveBuffer(fd int) {
	// A user namespace may not force the size, and settles for the system's limit.
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, receiveBuffer) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer)
	}
}

// discardError reports whether IP_RECVERR had left a report on one packet, which
// would keep the socket readable and says nothing about the interface.
func discardError(fd int) bool {
	var report unix.Msghdr
	_, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, uintptr(fd), uintptr(unsafe.Pointer(&report)), unix.MSG_ERRQUEUE|unix.MSG_DONTWAIT)
	return errno == 0
}

// socketDrops returns how many packets have found the socket's buffer full, or
// zero if the kernel does not say.
func socketDrops(fd int) uint32 {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, _ = unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	return info[unix.SK_MEMINFO_DROPS]
}
