package e2e

import (
	"net"
	"net/netip"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
)

func setOption(t *testing.T, conn syscall.Conn, set func(fd int) error) {
	t.Helper()
	raw, err := conn.SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) { err = set(int(fd)) }))
	must(t, err)
}

// listen opens a UDP socket for the usual group's port.
func (m *mesh) listen(node int) (conn *net.UDPConn) {
	m.t.Helper()
	must(m.t, m.Node(node).Do(func() (err error) {
		conn, err = net.ListenUDP("udp4", &net.UDPAddr{Port: int(group.Port())})
		return err
	}))
	m.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// awaitDatagram returns the source of the next datagram.
func awaitDatagram(t *testing.T, conn *net.UDPConn) netip.AddrPort {
	t.Helper()
	must(t, conn.SetReadDeadline(time.Now().Add(labtest.Patience)))
	_, from, err := conn.ReadFromUDPAddrPort(make([]byte, usualSize))
	must(t, err)
	return from
}

func TestEachWayToNameTheInterface(t *testing.T) {
	t.Parallel()
	for name, naming := range map[string]func(m *mesh, node int) unix.IPMreqn{
		"nothing": func(*mesh, int) unix.IPMreqn { return unix.IPMreqn{} },
		"the device": func(m *mesh, node int) unix.IPMreqn {
			return unix.IPMreqn{Ifindex: int32(m.device(node, device).Attrs().Index)}
		},
		"the address": func(m *mesh, node int) unix.IPMreqn { return unix.IPMreqn{Address: m.Node(node).Address().As4()} },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := runningMesh(t, lab.Line(3), protocols.Default)
			sender, receiver := m.sender(1), m.listen(3)
			outgoing, join := naming(m, 1), naming(m, 3)
			join.Multiaddr = group.Addr().As4()
			setOption(t, sender.Conn, func(fd int) error {
				return unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, &outgoing)
			})
			setOption(t, receiver, func(fd int) error { return unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &join) })

			defer sender.Background(t.Context(), usualSize, usualPace)()
			if from := awaitDatagram(t, receiver); from.Addr() != m.Node(1).Address() {
				t.Errorf("the datagram came from %s", from)
			}
		})
	}
}

func TestUnicastAndBroadcastStayOnTheRadio(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	m.setFilter("1", "all")
	must(t, m.StartDaemons(t.Context()))
	// A radio that has been down has younger routes than the device.
	must(t, m.Node(1).Netlink.LinkSetDown(m.device(1, lab.RadioName)))
	must(t, m.Node(1).Netlink.LinkSetUp(m.device(1, lab.RadioName)))

	asker, answerer := m.listen(1), m.listen(2)
	_, err := asker.WriteToUDPAddrPort([]byte("who is there?"), netip.AddrPortFrom(netip.MustParseAddr("10.77.0.255"), group.Port()))
	must(t, err)
	awaitDatagram(t, asker) // its own broadcast
	_, err = answerer.WriteToUDPAddrPort([]byte("node 2"), awaitDatagram(t, answerer))
	must(t, err)
	if from := awaitDatagram(t, asker); from.Addr() != m.Node(2).Address() {
		t.Errorf("the answer came from %s", from)
	}
}

func TestTTLZeroStaysHomeAndOneCrosses(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(3), protocols.Default)
	sender, far := m.streams()
	setTTL := func(ttl int) {
		setOption(t, sender.Conn, func(fd int) error { return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, ttl) })
	}

	// The kernel passes a packet of TTL 0 to the device unless it has a local receiver.
	setTTL(0)
	private := sender.Stream(t.Context(), 5, usualSize, usualPace)
	eventually(t, "the drops are counted", func() bool { return m.drops(1, status.DropTTLZero) == 5 })
	home := m.receiver(1)
	m.expectOneCopy(sender, 5, usualSize, home)
	private.End = sender.Next()

	setTTL(1)
	m.awaitDelivery(sender, home, far)
	if tally := far.Tally(private); tally.Delivered > 0 {
		t.Errorf("TTL 0 crossed the mesh: %s", tally)
	}
}

func TestLinkLocalGroupsStayOffTheMesh(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(2), "flood")
	sender, err := traffic.NewSender(m.Node(1), netip.MustParseAddrPort("224.0.0.5:5007"))
	must(t, err)
	defer sender.Close()
	sender.Send(usualSize)
	eventually(t, "the drop is counted", func() bool { return m.drops(1, status.DropLocalGroup) == 1 })
	if chatter := m.drops(1, status.DropNotMulticast); chatter > 0 {
		t.Errorf("the device sent %d frames of its own", chatter)
	}
}
