// Package doctor finds what keeps multicast from arriving, and words the cure. It
// judges facts and does no I/O; package examine gathers them from Linux.
package doctor

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/operate/doctor/netfilter"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// Check is a part of the examination.
type Check string

// The checks, by their names in a diagnosis.
const (
	CheckRadios    Check = "radios"
	CheckNeighbors Check = "neighbors"
	CheckFilters   Check = "rp_filter"
	CheckFirewall  Check = "firewall"
	CheckJoins     Check = "joins"
	CheckRoutes    Check = "routes"
	CheckWarnings  Check = "warnings"
)

var checks = []Check{CheckRadios, CheckNeighbors, CheckFilters, CheckFirewall, CheckJoins, CheckRoutes, CheckWarnings}

// Report is what the daemon says of itself at one moment.
type Report struct {
	Config   *config.Config
	Status   status.Status
	Troubles []node.Trouble
	// OneWay has the neighbours that have had time to hear this node, and say that they do not.
	OneWay []wire.NodeID
	// Limits has the settings of radios that the daemon has found it cannot improve.
	Limits []netstate.Limit
}

// Facts is all that is known of a node at the end of an examination.
type Facts struct {
	Report
	// Watched is how long the examination listened to the radios.
	Watched time.Duration
	// Greets says that the node sends hellos, and so has asked its neighbours for theirs.
	Greets bool

	Radios       []Radio
	HostFilter   netstate.Filter
	DeviceFilter netstate.Filter // as the kernel applies it
	// Unreachable has the wanted sources to which there is no route.
	Unreachable []netip.Addr

	Chains []netfilter.Chain
	// LegacySuffix ends the name of the iptables that does not use nftables.
	LegacySuffix string
	Arrivals     []Arrival
	Departures   []Departure
	// Left has the groups to which applications sent during the examination.
	Left []netip.Addr
	// SendsRefused says that the kernel has discarded IPv4 packets of other sockets meanwhile.
	SendsRefused bool

	Joins   []Join
	Routing []Routing

	// Gaps says what could not be learnt.
	Gaps []status.Unchecked
}

// Radio is a configured interface.
type Radio struct {
	netstate.Link
	netstate.WiFi
	Missing bool
	// Waiting is the daemon's reason not to use it.
	Waiting string
	Filter  netstate.Filter // as the kernel applies it
	// Air is nil unless the radio was in use, and could be watched.
	Air *Air
}

// Air is what passed a radio, as seen on each side of the firewall.
type Air struct {
	Speakers []Speaker
	// ControlSent says that a control packet reached the driver, and ControlRefused
	// that the kernel refused a datagram like one.
	ControlSent, ControlRefused bool
	// OthersRefused says that it refused one to a port that nothing uses.
	OthersRefused bool
	// These are of frames with the mesh's EtherType.
	FramesHeard, FramesAdmitted, FramesSent, FramesRefused bool
	// FramesByRules is what the ruleset would do to one that arrived.
	FramesByRules netfilter.Fate
}

// Speaker is another node whose control packets reached a radio.
type Speaker struct {
	Address netip.Addr
	MAC     wire.MAC
	// Admitted says that one of them got through to the sockets.
	Admitted bool
	// Back is the interface of the route to Address, if there is one.
	Back string
}

// Arrival is a test of whether the mesh's datagrams reach a port that is open.
type Arrival struct {
	From netip.Addr
	To   netip.AddrPort
	// Certain says that the port is known to be for this group: a socket is bound to
	// both, or datagrams come for it.
	Certain  bool
	Admitted bool
}

// Departure is a test of whether an application's datagram would reach the device.
type Departure struct {
	To netip.AddrPort
	// Refused is the doing of an IP hook, and Dropped that of the device's egress.
	Refused, Dropped bool
}

// Join is a group that is joined on this host.
type Join struct {
	Group    netip.Addr
	OnDevice bool
	// Elsewhere is another interface that has it, a radio if any does.
	Elsewhere string
}

// Routing is how one family's groups are routed.
type Routing struct {
	// All is the prefix of every group.
	All     netip.Prefix
	Routes  []netstate.Route
	Rules   []netstate.Rule
	Lookups []Lookup
}

// Lookup is where a socket that names no interface sends to a group, and joins it.
type Lookup struct {
	Group netip.Addr
	netstate.Path
}
