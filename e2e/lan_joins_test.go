package e2e

import (
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/mdlayher/packet"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/host/lan/gmp"
	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/router/status"
)

// awaitNotSent streams until the last node gets a run of packets and gives its port none.
func (m *mesh) awaitNotSent(sender *traffic.Sender) {
	m.t.Helper()
	node := len(m.Nodes())
	eventually(m.t, "the stream stays off the port", func() bool {
		sent, heard := m.port(node).Counters.Sent, m.stats(node).Packets.Delivered
		sender.Stream(m.t.Context(), 10, usualSize, usualPace)
		return m.stats(node).Packets.Delivered > heard && m.port(node).Counters.Sent == sent
	})
}

func TestLANHostsOfEveryVersionJoinLeaveAndRejoin(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		version, sysctl, value string
		to                     netip.AddrPort
	}{
		{"IGMPv1", "net/ipv4/conf/eth0/force_igmp_version", "1", group},
		{"IGMPv2", "net/ipv4/conf/eth0/force_igmp_version", "2", group},
		{"IGMPv3", "net/ipv4/conf/eth0/force_igmp_version", "3", group},
		{"MLDv1", "net/ipv6/conf/eth0/force_mld_version", "1", group6},
		{"MLDv2", "net/ipv6/conf/eth0/force_mld_version", "2", group6},
	} {
		t.Run(c.version, func(t *testing.T) {
			t.Parallel()
			settings := ""
			if c.version == "IGMPv1" { // which has no leave
				settings = `lan.query_interval = "2s"`
			}
			m, near, far := lanLine(t, 2, settings)
			host := far.host(20)
			must(t, host.Sysctl(c.sysctl, c.value))
			sender, receiver := near.host(10).sender(c.to), host.receiver(c.to)
			m.awaitDelivery(sender, receiver)
			if groups := m.port(2).Groups; len(groups) != 1 || groups[0].Version != c.version {
				t.Errorf("the port has %+v", groups)
			}
			must(t, receiver.Close())
			eventually(t, "the port and the node have left", func() bool { return !m.portHas(2, c.to.Addr()) && !m.isMember(2, c.to.Addr()) })
			m.awaitDelivery(sender, host.receiver(c.to))
		})
	}
}

func TestALANGetsOnlyTheSourcesThatItsHostsWant(t *testing.T) {
	eachFamily(t, func(t *testing.T, to netip.AddrPort) { //nolint:thelper // This is the test.
		m, near, far := lanLine(t, 2, "")
		chosen, other, host := near.host(10), near.host(11), far.host(20)
		var conn *net.UDPConn
		must(t, host.Do(func() (err error) {
			conn, err = net.ListenUDP(map[bool]string{true: "udp4", false: "udp6"}[to.Addr().Is4()], net.UDPAddrFromAddrPort(to))
			return err
		}))
		defer conn.Close()
		socket, source := joiner(ipv4.NewPacketConn(conn)), udpAddr(chosen.ip4)
		if to.Addr().Is6() {
			socket, source = ipv6.NewPacketConn(conn), udpAddr(chosen.ip6)
		}
		receiver, card, joined := traffic.Receive(conn), host.card(), udpAddr(to.Addr())

		must(t, socket.JoinSourceSpecificGroup(card, joined, source))
		m.awaitDelivery(chosen.sender(to), receiver)
		m.awaitNotSent(other.sender(to))
		m.awaitPruning(other.sender(to), 1)

		must(t, socket.LeaveSourceSpecificGroup(card, joined, source))
		must(t, socket.JoinGroup(card, joined))
		must(t, socket.ExcludeSourceSpecificGroup(card, joined, source))
		m.awaitDelivery(other.sender(to), receiver)
		m.awaitNotSent(chosen.sender(to))
	})
}

func TestBadAndGreedyLANHostsHarmNoOthers(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	l := m.newLAN(false, 2)
	m.startWithPorts(1, "")
	m.startWithPorts(2, "lan.host_groups = 5", lanPort)
	rogue := l.host(66)
	card := rogue.card()
	var conn *packet.Conn
	must(t, rogue.Do(func() (err error) {
		conn, err = packet.Listen(card, packet.Datagram, unix.ETH_P_IP, nil)
		return err
	}))
	defer conn.Close()
	send := func(b []byte) {
		t.Helper()
		_, err := conn.WriteTo(b, &packet.Addr{HardwareAddr: net.HardwareAddr{1, 0, 0x5e, 0, 0, 0x16}})
		must(t, err)
	}
	join := func(number byte) []byte {
		return gmp.Enclose(rogue.ip4, netip.AddrFrom4([4]byte{239, 66, 0, number}), []byte{0x16, 0, 0, 0, 239, 66, 0, number})
	}
	m.awaitDelivery(m.sender(1), l.host(10).receiver(group))

	const joins, broken = 100, 3
	for number := range byte(joins) {
		send(join(number))
	}
	for range broken {
		report := join(0)
		report[len(report)-1]++
		send(report)
	}
	eventually(t, "all are counted", func() bool {
		counters := m.port(2).Counters
		return counters.Limited == joins-5 && counters.Malformed == broken && m.drops(2, status.DropMalformed) == broken
	})
	later := netip.MustParseAddrPort("239.7.7.8:5008")
	m.awaitDelivery(m.senderTo(1, later), l.host(11).receiver(later))
	if lines := strings.Count(m.Node(2).Log(), "raise lan.host_groups"); lines != 1 {
		t.Errorf("the log names the limit %d times", lines)
	}
	if text, _ := m.run(2, "mcastctl", "status"); !strings.Contains(text, "Warning: lan0: host 192.168.1.66") {
		t.Errorf("the status does not name the host:\n%s", text)
	}
}

func TestANodeWithNoRadioStillJoinsItsPorts(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	must(t, m.Node(1).Radio.Unplug())
	first, second := m.newLAN(false, 1), m.newLAN(false)
	must(t, second.Plug(m.Node(1).Namespace, "lan1"))
	m.startWithPorts(1, "", lanPort, "lan1")
	mDNS := netip.MustParseAddrPort("224.0.0.251:5353")
	talker, listener := first.host(10), second.host(20)
	must(t, listener.Sysctl("net/ipv4/igmp_link_local_mcast_reports", "0"))
	for _, to := range []netip.AddrPort{group, mDNS} {
		sender, receiver := talker.sender(to), listener.receiver(to)
		m.awaitDelivery(sender, receiver)
		m.expectOneCopy(sender, 5, usualSize, receiver)
	}
}
