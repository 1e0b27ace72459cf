//go:build wifi

package wifi_test

import (
	"encoding/binary"
	"errors"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/pkg/wire"
)

// monitorDevice shows each frame that any simulated radio sends, behind a radiotap header.
const monitorDevice = "hwsim0"

// An airFrame is an 802.11 frame without its checksum.
type airFrame []byte

func (f airFrame) isData() bool          { return f[0]&0x0c == 0x08 }
func (f airFrame) receiver() wire.MAC    { return wire.MAC(f[4:10]) }
func (f airFrame) transmitter() wire.MAC { return wire.MAC(f[10:16]) }
func (f airFrame) unicast() bool         { return f.receiver()[0]&1 == 0 }

// capture returns the frames that the radios sent during some work.
func capture(t *testing.T, work func()) (frames []airFrame) {
	t.Helper()
	device, err := netlink.LinkByName(monitorDevice)
	must(t, err)
	must(t, netlink.LinkSetUp(device))
	defer func() { must(t, netlink.LinkSetDown(device)) }()

	// The frames wait in the socket, which costs the busy guest least.
	socket, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	defer unix.Close(socket)
	must(t, unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20))
	must(t, unix.Bind(socket, &unix.SockaddrLinklayer{Protocol: nl.Swap16(unix.ETH_P_ALL), Ifindex: device.Attrs().Index}))

	work()
	for {
		buffer := make([]byte, 4096)
		n, err := unix.Read(socket, buffer)
		if errors.Is(err, unix.EAGAIN) {
			return frames
		}
		must(t, err)
		frames = append(frames, buffer[binary.LittleEndian.Uint16(buffer[2:]):n])
	}
}
