package radio

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// ethtoolCommand is the kernel's struct ethtool_cmd. Its successor needs two calls, and
// adds only link modes.
type ethtoolCommand struct {
	command   uint32
	_         [8]byte
	speedLow  uint16
	_         [14]byte
	speedHigh uint16
	_         [14]byte
}

// ethtoolRequest is the kernel's struct ifreq, or longer.
type ethtoolRequest struct {
	name    [unix.IFNAMSIZ]byte
	command *ethtoolCommand
	_       [20]byte
}

// SpeedMbps returns the speed that a wired interface has negotiated, or zero if its
// driver does not say. It may block. It asks through a socket, because /sys may show
// the interfaces of another network namespace.
func SpeedMbps(ifindex int) float64 {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0
	}
	defer unix.Close(fd)
	// The name in the configuration may be an alternative one, too long for a request.
	var named unix.Ifreq
	named.SetUint32(uint32(ifindex))
	if unix.IoctlIfreq(fd, unix.SIOCGIFNAME, &named) != nil {
		return 0
	}
	request := ethtoolRequest{command: &ethtoolCommand{command: unix.ETHTOOL_GSET}}
	copy(request.name[:], named.Name())
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
	if errno != 0 {
		return 0
	}
	speed := int32(request.command.speedHigh)<<16 | int32(request.command.speedLow)
	return float64(max(speed, 0)) // An unknown one is -1.
}
