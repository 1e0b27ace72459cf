package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/ethernet"
	"github.com/mcastd/mcastd/internal/lab/ns"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/router/status"
)

// lanPort is the interface by which a node is plugged into a switch.
const lanPort = "lan0"

// A lan is a switch to which a test adds hosts.
type lan struct {
	*ethernet.Switch
	t *testing.T
}

// newLAN plugs nodes into a switch of their own. Their ports have no IPv4 address.
func (m *mesh) newLAN(snooping bool, nodes ...int) lan {
	m.t.Helper()
	space, err := ns.New()
	must(m.t, err)
	m.t.Cleanup(space.Close)
	l := m.switchIn(space, snooping)
	for _, node := range nodes {
		must(m.t, l.Plug(m.Node(node).Namespace, lanPort))
	}
	return l
}

func (m *mesh) switchIn(space *ns.Namespace, snooping bool) lan {
	m.t.Helper()
	s, err := ethernet.NewSwitch(space, snooping)
	must(m.t, err)
	return lan{s, m.t}
}

// startWithPorts starts a node on the default protocol, with further settings.
func (m *mesh) startWithPorts(node int, settings string, ports ...string) {
	m.t.Helper()
	flags := []string{"--config", writeFile(m.t, settings)}
	for _, port := range ports {
		flags = append(flags, "--lan", port)
	}
	m.start(node, flags...)
}

// lanLine is a running line of nodes with a LAN at each end.
func lanLine(t *testing.T, nodes int, settings string) (m *mesh, first, last lan) {
	t.Helper()
	m = newMesh(t, lab.Line(nodes))
	first, last = m.newLAN(false, 1), m.newLAN(false, nodes)
	m.startWithPorts(1, settings, lanPort)
	m.startWithPorts(nodes, settings, lanPort)
	for node := 2; node < nodes; node++ {
		m.startWithPorts(node, settings)
	}
	return m, first, last
}

func (m *mesh) port(node int) status.Port { return m.status(node).LAN[0] }

// portHas reports whether hosts have joined a group on a node's first port.
func (m *mesh) portHas(node int, addr netip.Addr) bool {
	return slices.ContainsFunc(m.port(node).Groups, func(g status.Membership) bool { return g.Group == addr })
}

// A lanHost has plain sockets and no mcastd.
type lanHost struct {
	*ns.Namespace
	t        *testing.T
	ip4, ip6 netip.Addr
}

// host adds the host whose addresses end in number.
func (l lan) host(number int) lanHost {
	l.t.Helper()
	ip4, ip6 := netip.MustParsePrefix(fmt.Sprintf("192.168.1.%d/24", number)), netip.MustParsePrefix(fmt.Sprintf("fd01::%d/64", number))
	space, err := l.AddHost(ip4, ip6)
	must(l.t, err)
	l.t.Cleanup(space.Close)
	return lanHost{space, l.t, ip4.Addr(), ip6.Addr()}
}

func (h lanHost) sender(to netip.AddrPort) *traffic.Sender {
	h.t.Helper()
	sender, err := traffic.NewSender(h, to)
	must(h.t, err)
	h.t.Cleanup(func() { _ = sender.Close() })
	return sender
}

func (h lanHost) receiver(from netip.AddrPort) *traffic.Receiver {
	h.t.Helper()
	receiver, err := traffic.Join(h, from, ethernet.Card)
	must(h.t, err)
	h.t.Cleanup(func() { _ = receiver.Close() })
	return receiver
}

func (h lanHost) card() (card *net.Interface) {
	h.t.Helper()
	must(h.t, h.Do(func() (err error) {
		card, err = net.InterfaceByName(ethernet.Card)
		return err
	}))
	return card
}
