package netwatch

import (
	"errors"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/operate/netstate"
)

// PathTo asks the kernel.
func PathTo(addr netip.Addr) (netstate.Path, error) {
	routes, err := netlink.RouteGet(addr.AsSlice())
	// These are the answers of no route, and of an unreachable, a prohibit and a blackhole one.
	for _, refusal := range []error{unix.ENETUNREACH, unix.EHOSTUNREACH, unix.EACCES, unix.EINVAL} {
		if errors.Is(err, refusal) {
			return netstate.Path{}, nil
		}
	}
	if err != nil || len(routes) == 0 {
		return netstate.Path{}, err
	}
	return netstate.Path{Interface: nameOf(routes[0].LinkIndex), Table: routes[0].Table}, nil
}

// Unreachable reports whether the host has no route at all to addr.
func Unreachable(addr netip.Addr) bool {
	path, err := PathTo(addr)
	return err == nil && path.Interface == ""
}

// nameOf is empty if no interface has the index.
func nameOf(index int) string {
	link, err := netlink.LinkByIndex(index)
	if err != nil {
		return ""
	}
	return link.Attrs().Name
}

var routeTypes = map[int]string{
	unix.RTN_MULTICAST: "multicast", unix.RTN_LOCAL: "local", unix.RTN_BLACKHOLE: "blackhole",
	unix.RTN_UNREACHABLE: "unreachable", unix.RTN_PROHIBIT: "prohibit", unix.RTN_THROW: "throw",
}

// RoutesWithin lists the routes of every table for a prefix, or for parts of it.
func RoutesWithin(whole netip.Prefix) (routes []netstate.Route, err error) {
	err = netlink.RouteListFilteredIter(familyOf(whole.Addr()), new(netlink.Route), netlink.RT_FILTER_TABLE, func(r netlink.Route) bool {
		if to := prefixOf(r.Dst); to.Bits() >= whole.Bits() && whole.Overlaps(to) {
			routes = append(routes, netstate.Route{To: to, Interface: nameOf(r.LinkIndex), Table: r.Table, Metric: r.Priority, Type: routeTypes[r.Type]})
		}
		return true
	})
	return routes, err
}

// Rules lists those for an address's family, in order. A kernel may have none.
func Rules(like netip.Addr) (rules []netstate.Rule, _ error) {
	found, err := netlink.RuleList(familyOf(like))
	if errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EAFNOSUPPORT) {
		return nil, nil
	}
	for _, r := range found {
		rules = append(rules, netstate.Rule{Priority: max(r.Priority, 0), Table: r.Table, To: prefixOf(r.Dst)})
	}
	return rules, err
}

func familyOf(addr netip.Addr) int {
	if addr.Is4() {
		return netlink.FAMILY_V4
	}
	return netlink.FAMILY_V6
}

func prefixOf(network *net.IPNet) netip.Prefix {
	if network == nil {
		return netip.Prefix{}
	}
	addr, _ := netip.AddrFromSlice(network.IP)
	bits, _ := network.Mask.Size()
	return netip.PrefixFrom(addr.Unmap(), bits)
}
