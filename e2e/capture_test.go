package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/lab/traffic"
)

const capturing = "device.capture_radios = true"

// awaitRadio6 waits for the radio's own link-local address to become usable.
func (m *mesh) awaitRadio6(node int) {
	m.t.Helper()
	eventually(m.t, "the radio has an IPv6 address", func() bool {
		addrs, _ := m.Node(node).Netlink.AddrList(m.device(node, lab.RadioName), netlink.FAMILY_V6)
		return slices.ContainsFunc(addrs, func(a netlink.Addr) bool { return a.Flags&unix.IFA_F_TENTATIVE == 0 })
	})
}

// radioSender names the radio by its index.
func (m *mesh) radioSender(node int, to netip.AddrPort) *traffic.Sender {
	m.t.Helper()
	sender, index := m.senderTo(node, to), m.device(node, lab.RadioName).Attrs().Index
	if to.Addr().Is6() {
		m.awaitRadio6(node)
	}
	setOption(m.t, sender.Conn, func(fd int) error {
		if to.Addr().Is6() {
			return unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_IF, index)
		}
		return unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, &unix.IPMreqn{Ifindex: int32(index)})
	})
	return sender
}

// radioReceiver names the radio by its name, and so hears no other interface.
func (m *mesh) radioReceiver(node int, from netip.AddrPort) *traffic.Receiver {
	m.t.Helper()
	var conn *net.UDPConn
	must(m.t, m.Node(node).Do(func() error {
		radio, err := net.InterfaceByName(lab.RadioName)
		if err == nil {
			conn, err = net.ListenMulticastUDP("udp", radio, net.UDPAddrFromAddrPort(from))
		}
		return err
	}))
	m.t.Cleanup(func() { _ = conn.Close() })
	setOption(m.t, conn, func(fd int) error { return unix.BindToDevice(fd, lab.RadioName) })
	return traffic.Receive(conn)
}

func TestSocketsThatNameTheRadioGetOneCopy(t *testing.T) {
	eachFamily(t, func(t *testing.T, to netip.AddrPort) { //nolint:thelper // This is the test.
		m := newMesh(t, lab.Line(4))
		m.setFilter("1", "all", lab.RadioName)
		must(t, m.StartDaemons(t.Context(), "--config", writeFile(t, capturing)))
		byIndex, byName, unnamed := m.radioSender(1, to), m.senderTo(1, to), m.senderTo(1, to)
		setOption(t, byName.Conn, func(fd int) error { return unix.BindToDevice(fd, lab.RadioName) })
		receivers := []*traffic.Receiver{
			m.receiverOf(2, to, lab.RadioName), // a neighbour, which would hear a bare packet too
			m.receiverOf(3, to, ""),
			m.radioReceiver(4, to), m.receiverOf(4, to, lab.RadioName), m.receiverOf(4, to, ""),
		}
		m.awaitDelivery(byIndex, receivers...)
		for _, sender := range []*traffic.Sender{byIndex, byName, unnamed} {
			for _, size := range []int{1450, 4000} { // too long for the device, and for the radio
				m.expectOneCopy(sender, 4, size, receivers...)
			}
		}
	})
}

func TestCaptureTakesDiscoveryAndLeavesSignallingOnTheRadio(t *testing.T) {
	t.Parallel()
	m := configuredMesh(t, lab.Line(3), capturing)
	for _, name := range []string{"224.0.0.111:6696", "[ff02::1:6]:6696"} {
		babel := netip.MustParseAddrPort(name)
		m.expectOneCopy(m.radioSender(1, babel), 5, usualSize, m.radioReceiver(2, babel))
	}
	if stats := m.stats(1); stats.Packets.Sent > 0 {
		t.Errorf("%d packets entered the mesh", stats.Packets.Sent)
	}

	// In this version a report is addressed to a group that is captured.
	must(t, m.Node(1).Sysctl("net/ipv4/conf/"+lab.RadioName+"/force_igmp_version", "2"))
	var reports net.PacketConn
	must(t, m.Node(2).Do(func() (err error) {
		reports, err = net.ListenPacket("ip4:2", "")
		return err
	}))
	defer reports.Close()
	m.radioReceiver(2, group)
	m.radioReceiver(1, group)
	must(t, reports.SetReadDeadline(time.Now().Add(labtest.Patience)))
	for from := net.Addr(nil); fmt.Sprint(from) != m.Node(1).Address().String(); {
		var err error
		_, from, err = reports.ReadFrom(make([]byte, 100))
		must(t, err)
	}

	for _, name := range []string{"224.0.0.251:5353", "[ff02::fb]:5353"} {
		mdns := netip.MustParseAddrPort(name)
		m.awaitDelivery(m.radioSender(3, mdns), m.radioReceiver(1, mdns))
	}
}

// trafficControl lists node 1's clsact qdiscs and their filters.
func (m *mesh) trafficControl() (lines []string) {
	m.t.Helper()
	handle := m.Node(1).Netlink
	qdiscs, err := handle.QdiscList(nil)
	must(m.t, err)
	for _, qdisc := range qdiscs {
		if qdisc.Type() != "clsact" {
			continue
		}
		link := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: qdisc.Attrs().LinkIndex}}
		lines = append(lines, fmt.Sprint("clsact on ", link.Index))
		for _, parent := range []uint32{netlink.HANDLE_MIN_INGRESS, netlink.HANDLE_MIN_EGRESS} {
			filters, err := handle.FilterList(link, parent)
			must(m.t, err)
			for _, filter := range filters {
				lines = append(lines, filter.Attrs().String())
			}
		}
	}
	return lines
}

func (m *mesh) hookAttrs() netlink.QdiscAttrs {
	return netlink.QdiscAttrs{LinkIndex: m.device(1, lab.RadioName).Attrs().Index, Parent: netlink.HANDLE_CLSACT, Handle: netlink.MakeHandle(0xffff, 0)}
}

func TestCaptureCleansUpAndLeavesOtherFiltersAlone(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	flags := []string{"--config", writeFile(t, capturing)}
	crash := m.Node(1).KillDaemon
	endings := map[string]func(){
		"a stop":                      func() { m.stop(1) },
		"a crash, a start and a stop": func() { crash(); m.start(1, flags...); m.stop(1) },
		"a crash and a plain start":   func() { crash(); m.start(1); crash() },
		"a crash and --remove-device": func() { crash(); m.run(1, "mcastd", "--remove-device", "--socket", m.Node(1).Socket()) },
	}
	for _, prepare := range []func() error{
		func() error { return nil },
		func() error { return m.Node(1).Netlink.QdiscAdd(&netlink.Clsact{QdiscAttrs: m.hookAttrs()}) },
		func() error { // at the priority that mcastd would choose
			return m.Node(1).Netlink.FilterAdd(&netlink.U32{ClassId: 1, FilterAttrs: netlink.FilterAttrs{
				LinkIndex: m.hookAttrs().LinkIndex, Parent: netlink.HANDLE_MIN_EGRESS, Priority: 7, Protocol: unix.ETH_P_ARP,
			}})
		},
	} {
		must(t, prepare())
		before := m.trafficControl()
		for name, end := range endings {
			m.start(1, flags...)
			if warnings := m.status(1).Warnings; len(warnings) > 0 || len(m.trafficControl()) <= len(before) {
				t.Fatalf("nothing is captured: %q", warnings)
			}
			end()
			if after := m.trafficControl(); !slices.Equal(after, before) {
				t.Fatalf("after %s the node has %q, want %q", name, after, before)
			}
		}
	}
}

func TestCaptureIsMendedAndSaysWhatIsInItsWay(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	ingress := &netlink.Ingress{QdiscAttrs: m.hookAttrs()}
	must(t, m.Node(1).Netlink.QdiscAdd(ingress))
	must(t, m.StartDaemons(t.Context(), "--config", writeFile(t, capturing)))
	if warnings := strings.Join(m.status(1).Warnings, "\n"); !strings.Contains(warnings, "ingress qdisc") {
		t.Errorf("the warnings are %q", warnings)
	}
	must(t, m.Node(1).Netlink.QdiscDel(ingress))
	for node := 1; node <= 2; node++ {
		must(t, m.Node(node).Netlink.LinkDel(m.device(node, device)))
	}
	m.awaitDelivery(m.radioSender(1, group), m.radioReceiver(2, group))
	eventually(t, "the stream crosses the mesh", func() bool {
		m.radioSender(1, group).Send(usualSize)
		return m.stats(2).Packets.Delivered > 0
	})
}
