package netwatch

import (
	"errors"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Path is where the kernel sends packets for an address.
type Path struct {
	// Interface is empty if it refuses them.
	Interface string
	Table     int
}

// PathTo asks the kernel.
func PathTo(addr netip.Addr) (Path, error) {
	routes, err := netlink.RouteGet(addr.AsSlice())
	// These are the answers of no route, and of an unreachable, a prohibit and a blackhole one.
	for _, refusal := range []error{unix.ENETUNREACH, unix.EHOSTUNREACH, unix.EACCES, unix.EINVAL} {
		if errors.Is(err, refusal) {
			return Path{}, nil
		}
	}
	if err != nil || len(routes) == 0 {
		return Path{}, err
	}
	return Path{Interface: nameOf(routes[0].LinkIndex), Table: routes[0].Table}, nil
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

// Route is an entry of a routing table.
type Route struct {
	To        netip.Prefix
	Interface string
	Table     int
	Metric    int
	// Type is ip's word for it, and empty for a unicast route.
	Type string
}

var routeTypes = map[int]string{
	unix.RTN_MULTICAST: "multicast", unix.RTN_LOCAL: "local", unix.RTN_BLACKHOLE: "blackhole",
	unix.RTN_UNREACHABLE: "unreachable", unix.RTN_PROHIBIT: "prohibit", unix.RTN_THROW: "throw",
}

// Refuses reports whether the route ends a lookup with an error.
func (r Route) Refuses() bool {
	return r.Type == "blackhole" || r.Type == "unreachable" || r.Type == "prohibit"
}

// RoutesWithin lists the routes of every table for a prefix, or for parts of it.
func RoutesWithin(whole netip.Prefix) (routes []Route, err error) {
	err = netlink.RouteListFilteredIter(familyOf(whole.Addr()), new(netlink.Route), netlink.RT_FILTER_TABLE, func(r netlink.Route) bool {
		if to := prefixOf(r.Dst); to.Bits() >= whole.Bits() && whole.Overlaps(to) {
			routes = append(routes, Route{To: to, Interface: nameOf(r.LinkIndex), Table: r.Table, Metric: r.Priority, Type: routeTypes[r.Type]})
		}
		return true
	})
	return routes, err
}

// Rule is a policy rule, less the selectors that only a socket can match.
type Rule struct {
	Priority, Table int
	To              netip.Prefix // zero for any address
}

// Rules lists those for an address's family, in order. A kernel may have none.
func Rules(like netip.Addr) (rules []Rule, _ error) {
	found, err := netlink.RuleList(familyOf(like))
	if errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EAFNOSUPPORT) {
		return nil, nil
	}
	for _, r := range found {
		rules = append(rules, Rule{Priority: max(r.Priority, 0), Table: r.Table, To: prefixOf(r.Dst)})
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
