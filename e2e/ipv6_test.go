package e2e

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/router/status"
)

var group6 = netip.MustParseAddrPort("[ff05::7:7]:5007")

// eachFamily runs a test for an IPv4 group and for an IPv6 one.
func eachFamily(t *testing.T, test func(t *testing.T, to netip.AddrPort)) {
	t.Helper()
	t.Parallel()
	for name, to := range map[string]netip.AddrPort{"IPv4": group, "IPv6": group6} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, to)
		})
	}
}

// configuredMesh runs the default protocol with a configuration file.
func configuredMesh(t *testing.T, topology lab.Topology, settings string) *mesh {
	t.Helper()
	m := newMesh(t, topology)
	must(t, m.StartDaemons(t.Context(), "--config", writeFile(t, settings)))
	return m
}

// addGlobal6 gives a node's radio an address, and waits for the device to have it.
func (m *mesh) addGlobal6(node int) netip.Addr {
	m.t.Helper()
	prefix := fmt.Sprintf("fd77::%d/64", node)
	addr, err := netlink.ParseAddr(prefix)
	must(m.t, err)
	addr.Flags = unix.IFA_F_NODAD
	must(m.t, m.Node(node).Netlink.AddrAdd(m.device(node, lab.RadioName), addr))
	eventually(m.t, "the device has the address", func() bool { return slices.Contains(m.state6(node), prefix) })
	return netip.MustParsePrefix(prefix).Addr()
}

func (m *mesh) isMember(node int, addr netip.Addr) bool {
	m.t.Helper()
	return slices.ContainsFunc(m.status(node).Groups, func(g status.Group) bool { return g.Group == addr && g.Member })
}

// state6 lists the device's IPv6 addresses and routes.
func (m *mesh) state6(node int) (lines []string) {
	handle, link := m.Node(node).Netlink, m.device(node, device)
	addrs, _ := handle.AddrList(link, netlink.FAMILY_V6) // A change can cut the lists short.
	for _, addr := range addrs {
		lines = append(lines, addr.IPNet.String())
	}
	routes, _ := handle.RouteListFiltered(netlink.FAMILY_V6, &netlink.Route{LinkIndex: link.Attrs().Index}, netlink.RT_FILTER_TABLE|netlink.RT_FILTER_OIF)
	for _, route := range routes {
		lines = append(lines, "route "+route.Dst.String())
	}
	return lines
}

// senderTo is sender for any group.
func (m *mesh) senderTo(node int, to netip.AddrPort) *traffic.Sender {
	m.t.Helper()
	sender, err := traffic.NewSender(m.Node(node), to)
	must(m.t, err)
	m.t.Cleanup(func() { _ = sender.Close() })
	return sender
}

// receiverOf is receiver for any group, on the named interface or with "" on none.
func (m *mesh) receiverOf(node int, from netip.AddrPort, on string) *traffic.Receiver {
	m.t.Helper()
	receiver, err := traffic.Join(m.Node(node), from, on)
	must(m.t, err)
	m.t.Cleanup(func() { _ = receiver.Close() })
	return receiver
}

func TestIPv6CrossesThreeHopsUnderEveryProtocol(t *testing.T) {
	t.Parallel()
	eachProtocol(t, func(t *testing.T, protocol string) {
		t.Helper()
		m := runningMesh(t, lab.Line(4), protocol)
		sender, receiver := m.senderTo(1, group6), m.receiverOf(4, group6, "")
		m.awaitDelivery(sender, receiver)
		m.expectOneCopy(sender, 10, 3000, receiver)
	})
}

func TestMcastctlOverIPv6(t *testing.T) {
	t.Parallel()
	m := configuredMesh(t, lab.Line(2), `protocol = "flood"`)
	name := group6.Addr().String()
	expectSource := func(want string) {
		t.Helper()
		receiver, heard := m.spawn(2, "mcastctl", "recv", name, "--count", "5")
		eventually(t, "recv has joined", func() bool { return m.isMember(2, group6.Addr()) })
		sent, code := m.run(1, "mcastctl", "send", name, "--count", "5", "--rate", "100")
		if code != 0 || receiver.ExitCode() != 0 || !heard.has("Hearing "+want+".") || strings.Contains(sent+heard.String(), "off the mesh") {
			t.Errorf("want the source %s; send wrote:\n%srecv wrote:\n%s", want, sent, heard)
		}
		eventually(t, "recv has left", func() bool { return !m.isMember(2, group6.Addr()) })
	}
	expectSource("fe80::1:a4d:1")
	expectSource(m.addGlobal6(1).String())
	if got := m.routedTo(1, netip.MustParseAddr("fd77::2"), netip.Addr{}); got != lab.RadioName {
		t.Errorf("unicast is routed to %q", got)
	}
	if text, code := m.run(2, "mcastctl", "join", name); code != 0 || !m.isMember(2, group6.Addr()) {
		t.Errorf("join exited with %d: %s", code, text)
	}
}

func TestIPv6IsWithdrawnOnAStopAndItsJoinsSurvive(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(2), "flood")
	m.addGlobal6(2)
	sender, receiver := m.senderTo(1, group6), m.receiverOf(2, group6, "")
	m.awaitDelivery(sender, receiver)
	m.Node(2).KillDaemon()
	m.start(2, quick(t, "flood")...)
	m.awaitDelivery(sender, receiver)

	m.stop(2)
	if left, route := m.state6(2), m.routedTo(2, group6.Addr(), netip.Addr{}); len(left) > 0 || route != lab.RadioName {
		t.Errorf("the device keeps %q, and the group is routed to %q", left, route)
	}
	m.start(2, quick(t, "flood")...)
	m.awaitDelivery(sender, receiver)
}

func TestIPv6OutlastsASmallRadioMTU(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(2), "flood")
	sender, receiver := m.senderTo(1, group6), m.receiverOf(2, group6, "")
	for node := 1; node <= 2; node++ {
		must(t, m.Node(node).Netlink.LinkSetMTU(m.device(node, lab.RadioName), 1000))
		eventually(t, "the device has shrunk", func() bool { return m.device(node, device).Attrs().MTU == inet.MinMTU6 })
	}
	m.awaitDelivery(sender, receiver)
	m.expectOneCopy(sender, 5, 3000, receiver)
}

func TestIPv4WorksWithoutIPv6(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	must(t, m.Node(1).Sysctl("net/ipv6/conf/all/disable_ipv6", "1"))
	m.start(1)
	m.start(2)
	m.Node(2).KillDaemon()
	m.start(2, "--config", writeFile(t, "device.ipv6 = false"))
	m.streams()
	for node := 1; node <= 2; node++ {
		if left, warnings := m.state6(node), m.status(node).Warnings; len(left)+len(warnings) > 0 {
			t.Errorf("node %d has %q, and warns %q", node, left, warnings)
		}
	}
}

func TestAHostThatForwardsIPv6JoinsNothingByItself(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	must(t, m.Node(1).Sysctl("net/ipv6/conf/all/forwarding", "1"))
	m.start(1)
	if groups := m.status(1).Groups; len(groups) > 0 {
		t.Errorf("the node has %+v", groups)
	}
}
