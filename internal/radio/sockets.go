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
)

const (
	receiveBuffer = 4 << 20
	// sendBuffer holds a few of the largest datagrams. More would only add delay
	// on a slow radio.
	sendBuffer = 256 << 10
	// Control overtakes data: in the queueing discipline by its priority, and in
	// the Wi-Fi queues by its DSCP, CS6.
	controlPriority = 6
	controlTOS      = 0xc0
)

// openData returns a packet socket for the frames of one EtherType.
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
	} {
		if err != nil {
			return 0, fmt.Errorf("cannot set up the control group %v: %w", group.Addr(), err)
		}
	}
	return detach(file)
}

// detach returns a descriptor of the socket that Go's poller does not watch, so
// that a packet wakes one thread alone. It also sizes the socket's buffers.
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
	growBuffer(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF, receiveBuffer)
	growBuffer(fd, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF, sendBuffer)
	return fd, nil
}

// growBuffer settles for the system's limit where it may not force the size, as
// in a user namespace.
func growBuffer(fd, forced, limited, size int) {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, size) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, limited, size)
	}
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
