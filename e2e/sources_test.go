package e2e

import (
	"net"
	"net/netip"
	"slices"
	"testing"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
)

// joiner makes the MCAST_* socket options of either family.
type joiner interface {
	JoinGroup(on *net.Interface, group net.Addr) error
	LeaveGroup(on *net.Interface, group net.Addr) error
	JoinSourceSpecificGroup(on *net.Interface, group, source net.Addr) error
	LeaveSourceSpecificGroup(on *net.Interface, group, source net.Addr) error
	ExcludeSourceSpecificGroup(on *net.Interface, group, source net.Addr) error
	IncludeSourceSpecificGroup(on *net.Interface, group, source net.Addr) error
}

func udpAddr(addr netip.Addr) net.Addr { return &net.UDPAddr{IP: addr.AsSlice()} }

// unjoined opens a socket that shares a group's port and has joined nothing.
func (m *mesh) unjoined(node int, like netip.AddrPort) (*traffic.Receiver, joiner) {
	m.t.Helper()
	network := map[bool]string{true: "udp4", false: "udp6"}[like.Addr().Is4()]
	var conn *net.UDPConn
	must(m.t, m.Node(node).Do(func() (err error) {
		// Given a group, package net binds the wildcard with SO_REUSEADDR.
		conn, err = net.ListenUDP(network, net.UDPAddrFromAddrPort(like))
		return err
	}))
	m.t.Cleanup(func() { _ = conn.Close() })
	if like.Addr().Is4() {
		return traffic.Receive(conn), ipv4.NewPacketConn(conn)
	}
	return traffic.Receive(conn), ipv6.NewPacketConn(conn)
}

func TestSourceFiltersChooseAmongSenders(t *testing.T) {
	eachFamily(t, func(t *testing.T, to netip.AddrPort) { //nolint:thelper // This is the test.
		m := runningMesh(t, lab.Line(4), protocols.Default)
		far, near := udpAddr(m.Node(1).Address()), udpAddr(m.Node(2).Address())
		addr := netip.MustParseAddr("232.7.7.7")
		if to.Addr().Is6() {
			far, near, addr = udpAddr(m.addGlobal6(1)), udpAddr(m.addGlobal6(2)), netip.MustParseAddr("ff3e::8000:7")
		}
		to = netip.AddrPortFrom(addr, to.Port())
		senders := map[net.Addr]*traffic.Sender{far: m.senderTo(1, to), near: m.senderTo(2, to)}
		receiver, socket := m.unjoined(4, to)
		expect := func(wanted ...net.Addr) {
			t.Helper()
			stops := map[net.Addr]func() traffic.Span{}
			for source, sender := range senders {
				if !slices.Contains(wanted, source) {
					stops[source] = sender.Background(t.Context(), usualSize, usualPace)
				}
			}
			for _, source := range wanted {
				m.awaitDelivery(senders[source], receiver)
			}
			for source, stop := range stops {
				if tally := receiver.Tally(stop()); tally.Delivered > 0 {
					t.Errorf("with a filter for %s, %s had %s", wanted, source, tally)
				}
			}
		}
		joined := udpAddr(addr)

		must(t, socket.JoinSourceSpecificGroup(nil, joined, far))
		expect(far)
		must(t, socket.JoinSourceSpecificGroup(nil, joined, near))
		must(t, socket.LeaveSourceSpecificGroup(nil, joined, far))
		expect(near)
		must(t, socket.LeaveSourceSpecificGroup(nil, joined, near))
		eventually(t, "the last source takes the group with it", func() bool { return !m.isMember(4, addr) })

		must(t, socket.JoinGroup(nil, joined))
		must(t, socket.ExcludeSourceSpecificGroup(nil, joined, near))
		expect(far)
		must(t, socket.IncludeSourceSpecificGroup(nil, joined, near))
		expect(far, near)
	})
}

func TestAnUnwantedSourceStaysOffTheAir(t *testing.T) {
	eachFamily(t, func(t *testing.T, to netip.AddrPort) { //nolint:thelper // This is the test.
		m := runningMesh(t, lab.Line(4), protocols.Default)
		far, near := udpAddr(m.Node(1).Address()), udpAddr(m.Node(2).Address())
		if to.Addr().Is6() {
			far, near = udpAddr(m.addGlobal6(1)), udpAddr(m.addGlobal6(2))
		}
		joined, farSender, nearSender := udpAddr(to.Addr()), m.senderTo(1, to), m.senderTo(2, to)

		receiver, socket := m.unjoined(4, to)
		must(t, socket.JoinSourceSpecificGroup(nil, joined, near))
		m.awaitPruning(farSender, 1)
		m.awaitDelivery(nearSender, receiver)

		// The kernel's tables do not show an any-source join beside a source-specific one.
		anyReceiver, anySocket := m.unjoined(4, to)
		must(t, anySocket.JoinGroup(nil, joined))
		m.awaitDelivery(farSender, anyReceiver)
		must(t, anySocket.ExcludeSourceSpecificGroup(nil, joined, far))
		m.awaitPruning(farSender, 1)

		// A new daemon has seen none of the reports, and asks the kernel.
		m.stop(4)
		m.start(4)
		m.awaitDelivery(nearSender, receiver)
		m.awaitPruning(farSender, 1)

		must(t, socket.JoinSourceSpecificGroup(nil, joined, far))
		m.awaitDelivery(farSender, receiver)
	})
}

func (r release) pruningGoesOnBeyondIt(t *testing.T) { //nolint:thelper // This is the test.
	m := r.line(t, "nonnn")
	sender, joined := m.sender(1), udpAddr(group.Addr())
	receiver, socket := m.unjoined(5, group)
	must(t, socket.JoinSourceSpecificGroup(nil, joined, udpAddr(m.Node(2).Address())))
	m.awaitPruning(sender, 3)
	must(t, socket.JoinSourceSpecificGroup(nil, joined, udpAddr(m.Node(1).Address())))
	m.awaitDelivery(sender, receiver)
}

// awaitPruning streams until a node withholds nine packets in ten.
func (m *mesh) awaitPruning(sender *traffic.Sender, node int) {
	m.t.Helper()
	const count = 50
	eventually(m.t, "the source is pruned", func() bool {
		before := m.stats(node).Drops[status.DropPruned]
		sender.Stream(m.t.Context(), count, usualSize, usualPace)
		return m.stats(node).Drops[status.DropPruned]-before >= count*9/10
	})
}
