package e2e

import (
	"bytes"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/ethernet"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/router/status"
)

func TestATAKPassesBetweenLANHostsAcrossThreeHops(t *testing.T) {
	t.Parallel()
	m, near, far := lanLine(t, 4, "")
	// The first phone of each LAN has the same address.
	phones := []lanHost{near.host(10), near.host(11), far.host(10), far.host(12)}
	// Linux refuses a packet from its own address, as it would on one link.
	for _, phone := range phones {
		must(t, phone.Sysctl("net/ipv4/conf/all/accept_local", "1"))
	}
	positions, chat := netip.MustParseAddrPort("239.2.3.1:6969"), netip.MustParseAddrPort("224.10.10.1:17012")
	var maps, chats []*traffic.Receiver
	for _, phone := range phones {
		maps, chats = append(maps, phone.receiver(positions)), append(chats, phone.receiver(chat))
	}
	eventually(t, "both nodes have joined for their phones", func() bool {
		return m.isMember(1, chat.Addr()) && m.isMember(4, chat.Addr())
	})
	m.awaitDelivery(phones[0].sender(group), phones[3].receiver(group))

	spans := make([][2]traffic.Span, len(phones))
	var talking sync.WaitGroup
	for i, phone := range phones {
		position, message := phone.sender(positions), phone.sender(chat)
		for _, sender := range []*traffic.Sender{position, message} {
			setOption(t, sender.Conn, func(fd int) error { return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, 64) })
		}
		talking.Go(func() {
			spans[i] = [2]traffic.Span{position.Stream(t.Context(), 3, 400, time.Second), message.Send(900)}
		})
	}
	talking.Wait()
	for from, sent := range spans {
		eventually(t, "every position and message arrives", func() bool {
			return traffic.Complete(sent[0], maps...) && traffic.Complete(sent[1], chats...)
		})
		for to := range phones {
			if tally := maps[to].Tally(sent[0]).Plus(chats[to].Tally(sent[1])); tally.Duplicates > 0 {
				t.Errorf("phone %d to phone %d: %s", from, to, tally)
			}
		}
	}
}

func TestLANHostsSendEverySizeAndBundle(t *testing.T) {
	eachFamily(t, func(t *testing.T, to netip.AddrPort) { //nolint:thelper // This is the test.
		m, near, far := lanLine(t, 3, "")
		listener := far.host(20)
		sender, receiver := near.host(10).sender(to), listener.receiver(to)
		m.awaitDelivery(sender, receiver)
		// 1472 and 1452 fill a 1500-byte packet, which Linux sends with DF.
		for _, size := range []int{13, 1452, 1472, 14000} {
			m.expectOneCopy(sender, 3, size, receiver)
		}

		const segment = 1001
		bundle, other := bytes.Repeat([]byte("mcastd!"), 500), netip.AddrPortFrom(to.Addr(), to.Port()+1)
		var conn *net.UDPConn
		must(t, listener.Do(func() (err error) {
			conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(other))
			return err
		}))
		defer conn.Close()
		setOption(t, sender.Conn, func(fd int) error { return unix.SetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_SEGMENT, segment) })
		before := m.port(1).Counters
		_, err := sender.Conn.WriteToUDPAddrPort(bundle, other)
		must(t, err)
		eventually(t, "the port has had the bundle", func() bool {
			after := m.port(1).Counters
			return after.Received > before.Received || after.Overruns > 0
		})
		if m.port(1).Counters.Overruns > 0 {
			t.Skip("before Linux 6.2 a packet socket cannot read a bundle")
		}
		must(t, conn.SetReadDeadline(time.Now().Add(labtest.Patience)))
		for buffer := make([]byte, len(bundle)); len(bundle) > 0; {
			size, err := conn.Read(buffer)
			must(t, err)
			if !bytes.Equal(buffer[:size], bundle[:min(segment, len(bundle))]) {
				t.Fatalf("with %d bytes to come, a datagram of %d bytes is not the next segment", len(bundle), size)
			}
			bundle = bundle[size:]
		}
	})
}

func TestApplicationsPortsAndTheMeshEachGetOneCopy(t *testing.T) {
	eachFamily(t, func(t *testing.T, to netip.AddrPort) { //nolint:thelper // This is the test.
		// One port is a snooping bridge, and the other a macvlan, which filters groups as a real card does.
		m := newMesh(t, lab.Line(2))
		bridged, wired := m.switchIn(m.Node(1).Namespace, true).host(10), m.newLAN(false, 1).host(20)
		attrs := netlink.NewLinkAttrs()
		attrs.Name, attrs.Flags, attrs.ParentIndex = "mv0", net.FlagUp, m.device(1, lanPort).Attrs().Index
		labtest.Need(t, m.Node(1).Netlink.LinkAdd(&netlink.Macvlan{LinkAttrs: attrs, Mode: netlink.MACVLAN_MODE_BRIDGE}))
		must(t, ethernet.AddAddress(m.Node(1).Namespace, ethernet.Bridge, netip.MustParsePrefix("192.168.1.1/24")))
		m.startWithPorts(1, "", ethernet.Bridge, "mv0")
		m.startWithPorts(2, "")
		m.addRoute(2, "192.168.1.0/24", device)

		receivers := []*traffic.Receiver{bridged.receiver(to), wired.receiver(to), m.receiverOf(1, to, device), m.receiverOf(2, to, device)}
		for _, sender := range []*traffic.Sender{bridged.sender(to), wired.sender(to), m.senderTo(1, to), m.senderTo(2, to)} {
			m.awaitDelivery(sender, receivers...)
			m.expectOneCopy(sender, 3, 4000, receivers...)
		}
		if got := m.joinedBy(1); to == group && got != "application lan:br0 lan:mv0" {
			t.Errorf("the group is joined by %q", got)
		}
	})
}

func TestAPortAppearsChangesAndVanishes(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	l := m.newLAN(false)
	m.startWithPorts(1, "")
	m.startWithPorts(2, "", lanPort)
	sender, receiver := m.sender(1), l.host(10).receiver(group)
	for range 2 {
		eventually(t, "the port waits, and holds no group", func() bool {
			return m.port(2).State == status.Waiting && m.port(2).Reason != "" && m.joinedBy(2) == ""
		})
		must(t, l.Plug(m.Node(2).Namespace, lanPort))
		m.awaitDelivery(sender, receiver)
		address := netip.MustParsePrefix("192.168.1.1/24")
		must(t, ethernet.AddAddress(m.Node(2).Namespace, lanPort, address))
		eventually(t, "queries come from the new address", func() bool { return m.port(2).IGMPQuerier.Address == address.Addr() })
		m.expectOneCopy(sender, 5, usualSize, receiver)
		must(t, m.Node(2).Netlink.LinkDel(m.device(2, lanPort)))
	}
}

func TestTwoNodesOnOneLANElectOneForwarder(t *testing.T) {
	t.Parallel()
	for name, fail := range map[string]func(m *mesh, node int){
		"killed":   func(m *mesh, node int) { m.Node(node).KillDaemon() },
		"stopped":  func(m *mesh, node int) { m.stop(node) },
		"no radio": func(m *mesh, node int) { must(m.t, m.Node(node).Radio.Unplug()) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// The switch snoops, so it must be told of the node that is not the querier.
			m := newMesh(t, lab.Ring(3))
			l := m.newLAN(true, 1, 2)
			host := l.host(10)
			up, down, onLAN := host.sender(group), m.sender(3), host.receiver(group)
			stopUp := up.Background(t.Context(), usualSize, usualPace)
			m.startWithPorts(3, "")
			m.addRoute(3, "192.168.1.0/24", device)
			inMesh, stopDown := m.receiver(3), down.Background(t.Context(), usualSize, usualPace)
			m.startWithPorts(1, "", lanPort)
			m.startWithPorts(2, "", lanPort)
			flows := func() {
				t.Helper()
				m.awaitDelivery(host.sender(group), inMesh)
				m.awaitDelivery(m.sender(3), onLAN)
			}
			flows()

			forwarder := 0
			eventually(t, "both name the same forwarder", func() bool {
				one, two := m.port(1), m.port(2)
				forwarder = map[bool]int{true: 1, false: 2}[one.Forwarding]
				return one.Forwarding != two.Forwarding && one.Forwarder == two.Forwarder && one.IGMPQuerier.Self != two.IGMPQuerier.Self
			})
			fail(m, forwarder)
			flows()
			if !m.port(3 - forwarder).Forwarding {
				t.Error("the other node has not taken over")
			}
			for _, span := range []traffic.Span{stopUp(), stopDown()} {
				if tally := onLAN.Tally(span).Plus(inMesh.Tally(span)); tally.Duplicates > 0 {
					t.Errorf("from the start through the change: %s", tally)
				}
			}
		})
	}
}
