// Package netstate describes a host's interfaces, routes and filters as plain values.
// The host reads them from Linux, and the doctor judges them.
package netstate

import (
	"net/netip"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Link is an interface at one moment.
type Link struct {
	Name     string
	Index    int
	MTU      int
	MAC      wire.MAC // zero unless the link carries Ethernet frames
	Up       bool
	Carrier  bool
	Prefixes []netip.Prefix // its IPv4 addresses, those of the widest scope first
	// Global6 has the IPv6 addresses that can stand for the host beyond the link.
	Global6 []netip.Prefix
}

// Path is where the kernel sends packets for an address.
type Path struct {
	// Interface is empty if it refuses them.
	Interface string
	Table     int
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

// Refuses reports whether the route ends a lookup with an error.
func (r Route) Refuses() bool {
	return r.Type == "blackhole" || r.Type == "unreachable" || r.Type == "prohibit"
}

// Rule is a policy rule, less the selectors that only a socket can match.
type Rule struct {
	Priority, Table int
	To              netip.Prefix // zero for any address
}

// Filter is a value of the rp_filter sysctl. The kernel applies the larger of an
// interface's own and that of conf/all.
type Filter int

// The values of a Filter.
const (
	FilterOff    Filter = 0
	FilterStrict Filter = 1 // the route to the source must lead out of the same interface
	FilterLoose  Filter = 2 // any route to the source will do
)
