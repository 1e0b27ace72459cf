package e2e

// This file has the means to change and to inspect a node's networking.

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/router/status"
)

const device = "mcast0"

func (m *mesh) device(node int, name string) netlink.Link {
	m.t.Helper()
	link, err := m.Node(node).Netlink.LinkByName(name)
	must(m.t, err)
	return link
}

func (m *mesh) addresses(node int, name string) (prefixes []string) {
	m.t.Helper()
	addrs, _ := m.Node(node).Netlink.AddrList(m.device(node, name), netlink.FAMILY_V4) // A change can cut the list short.
	for _, addr := range addrs {
		prefixes = append(prefixes, addr.IPNet.String())
	}
	return prefixes
}

// readdress replaces the address of a node's first radio.
func (m *mesh) readdress(node int, prefix string) {
	m.t.Helper()
	handle, radio := m.Node(node).Netlink, m.device(node, lab.RadioName)
	parse := func(prefix string) *netlink.Addr {
		addr, err := netlink.ParseAddr(prefix)
		must(m.t, err)
		return addr
	}
	must(m.t, handle.AddrDel(radio, parse(m.addresses(node, lab.RadioName)[0])))
	must(m.t, handle.AddrAdd(radio, parse(prefix)))
}

// routedTo names the interface for packets to an address, from an optional source.
func (m *mesh) routedTo(node int, to, from netip.Addr) string {
	routes, err := m.Node(node).Netlink.RouteGetWithOptions(to.AsSlice(), &netlink.RouteGetOptions{SrcAddr: from.AsSlice()})
	if err != nil {
		return ""
	}
	link, err := m.Node(node).Netlink.LinkByIndex(routes[0].LinkIndex)
	must(m.t, err)
	return link.Attrs().Name
}

func (m *mesh) addRoute(node int, prefix, name string) {
	m.t.Helper()
	_, to, err := net.ParseCIDR(prefix)
	must(m.t, err)
	must(m.t, m.Node(node).Netlink.RouteAdd(&netlink.Route{LinkIndex: m.device(node, name).Attrs().Index, Dst: to, Scope: netlink.SCOPE_LINK}))
}

// setFilter sets rp_filter on every node, for interfaces or for "all" or "default".
func (m *mesh) setFilter(value string, names ...string) {
	m.t.Helper()
	for _, node := range m.Nodes() {
		for _, name := range names {
			must(m.t, node.Sysctl("net/ipv4/conf/"+name+"/rp_filter", value))
		}
	}
}

func (m *mesh) filter(node int, name string) string {
	m.t.Helper()
	var value []byte
	must(m.t, m.Node(node).Do(func() (err error) {
		value, err = os.ReadFile("/proc/sys/net/ipv4/conf/" + name + "/rp_filter")
		return err
	}))
	return strings.TrimSpace(string(value))
}

// host describes all that a daemon might change on node 1, a line for each thing.
func (m *mesh) host() []string {
	m.t.Helper()
	const node = 1
	handle := m.Node(node).Netlink
	lines := []string{"rp_filter of all " + m.filter(node, "all")}
	links, err := handle.LinkList()
	must(m.t, err)
	for _, link := range links {
		name := link.Attrs().Name
		lines = append(lines, fmt.Sprintf("%s addresses %v rp_filter %s", name, m.addresses(node, name), m.filter(node, name)))
	}
	routes, err := handle.RouteListFiltered(netlink.FAMILY_V4, &netlink.Route{Table: unix.RT_TABLE_UNSPEC}, netlink.RT_FILTER_TABLE)
	must(m.t, err)
	for _, route := range routes {
		lines = append(lines, fmt.Sprintf("route %s dev %d table %d", route.Dst, route.LinkIndex, route.Table))
	}
	files, err := filepath.Glob(m.Node(node).Socket() + "*")
	must(m.t, err)
	return append(lines, files...)
}

// expectHost wants node 1 to be as host described it, but for some further lines.
func (m *mesh) expectHost(before []string, further ...string) {
	m.t.Helper()
	got, want := slices.Sorted(slices.Values(m.host())), slices.Sorted(slices.Values(slices.Concat(before, further)))
	if !slices.Equal(got, want) {
		m.t.Errorf("the node has\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

// joinedBy lists who holds the usual group on a node.
func (m *mesh) joinedBy(node int) string {
	m.t.Helper()
	for _, g := range m.status(node).Groups {
		if g.Group == group.Addr() && g.Member {
			return strings.Join(g.JoinedBy, " ")
		}
	}
	return ""
}

func (m *mesh) drops(node int, reason status.Drop) uint64 {
	m.t.Helper()
	stats, err := m.client(node).Stats(m.t.Context())
	must(m.t, err)
	return stats.Drops[reason]
}

// streams is a sender on the first node and a receiver on the last, with
// delivery under way.
func (m *mesh) streams() (*traffic.Sender, *traffic.Receiver) {
	m.t.Helper()
	sender, receiver := m.sender(1), m.receiver(len(m.Nodes()))
	m.awaitDelivery(sender, receiver)
	return sender, receiver
}
