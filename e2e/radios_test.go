package e2e

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

func (m *mesh) awaitWaiting(node int, reason string) {
	m.t.Helper()
	eventually(m.t, "the daemon waits because of: "+reason, func() bool {
		report := m.status(node)
		return report.State == status.Waiting && strings.Contains(report.Interfaces[0].Reason, reason)
	})
}

func TestARelayWithTwoRadios(t *testing.T) {
	t.Parallel()
	// Both radios are in one subnet, so a strict filter would deafen the second.
	m := newMesh(t, lab.Line(3))
	m.setFilter("1", "all")
	must(t, m.Link(2, 3).Cut())
	second, err := m.Node(2).AddRadio("wlan1", netip.MustParsePrefix("10.77.0.102/24"))
	must(t, err)
	must(t, m.Between(second, m.Node(3).Radio).Restore())
	flags := quick(t, protocols.Default)
	m.start(1, flags...)
	m.start(2, append(flags, "--interface", lab.RadioName, "--interface", second.Name)...)
	m.start(3, flags...)

	sender, receiver := m.streams()
	m.expectOneCopy(sender, 10, usualSize, receiver)
	if got := m.routedTo(2, group.Addr(), second.Address.Addr()); got != device {
		t.Errorf("a socket that names the second radio's address sends on %q", got)
	}
}

func TestARadioThatComesLate(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	must(t, m.Node(2).Radio.Unplug())
	must(t, m.StartDaemons(t.Context(), quick(t, protocols.Default)...))
	m.awaitWaiting(2, "no such interface")
	receiver := m.receiver(2)

	must(t, m.Node(2).Radio.Plug())
	m.awaitDelivery(m.sender(1), receiver)
	if report := m.status(2); report.State != status.Running || report.Node.Addr() != m.Node(2).Address() {
		t.Errorf("the daemon is %s as node %s", report.State, report.Node)
	}
}

func TestARadioGoesDownAndIsRecreated(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(2), protocols.Default)
	sender, receiver := m.streams()
	for _, node := range m.Nodes() {
		radio := m.device(node.Number, lab.RadioName)
		must(t, node.Netlink.LinkSetDown(radio))
		m.awaitWaiting(node.Number, "down")
		must(t, node.Netlink.LinkSetUp(radio))
		m.awaitDelivery(sender, receiver)

		must(t, node.Radio.Unplug())
		must(t, node.Radio.Plug())
		m.awaitDelivery(sender, receiver)
		if got := m.routedTo(node.Number, group.Addr(), node.Address()); got != device {
			t.Errorf("a socket that names the address of node %d sends on %q", node.Number, got)
		}
	}
}

func TestARadioChangesItsAddress(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(2), protocols.Default)
	sender, receiver := m.streams()
	for node, address := range map[int]string{1: "10.77.0.101", 2: "10.77.0.102"} {
		m.readdress(node, address+"/24")
		eventually(t, "the ID and the device have the new address", func() bool {
			return m.status(node).Node.String() == address && slices.Equal(m.addresses(node, device), []string{address + "/24"})
		})
	}
	m.awaitDelivery(sender, receiver)
}

func TestARadioIsGivenItsAddressAgain(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(2), protocols.Default)
	m.readdress(1, m.Node(1).Radio.Address.String())
	eventually(t, "the address leads to the device", func() bool { return m.routedTo(1, group.Addr(), m.Node(1).Address()) == device })
	m.streams()
}

func TestTheDeviceFollowsTheRadiosMTU(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(2), protocols.Default)
	const mtu = 1400
	must(t, m.Node(2).Netlink.LinkSetMTU(m.device(2, lab.RadioName), mtu))
	must(t, m.Node(1).Netlink.LinkSetMTU(m.device(1, lab.RadioName), mtu))
	eventually(t, "the device has shrunk", func() bool { return m.device(1, device).Attrs().MTU == mtu-wire.DataOverhead })
	sender, receiver := m.streams()
	m.expectOneCopy(sender, 3, 1470, receiver)
}
