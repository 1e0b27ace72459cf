package status

import (
	"net/netip"

	"github.com/mcastd/mcastd/pkg/wire"
)

// ByPort is the holder of the groups that a LAN port needs.
func ByPort(name string) string { return "lan:" + name }

// Port is one configured LAN port.
type Port struct {
	Name    string     `json:"name"`
	State   State      `json:"state"`
	Reason  string     `json:"reason,omitempty"` // why it waits
	Address netip.Addr `json:"address,omitzero"`
	MAC     wire.MAC   `json:"mac,omitzero"`
	MTU     int        `json:"mtu,omitempty"`
	// Forwarding says that this port is the LAN's way to the mesh, and Forwarder whose is.
	Forwarding  bool         `json:"forwarding"`
	Forwarder   wire.NodeID  `json:"forwarder,omitzero"`
	IGMPQuerier Querier      `json:"igmp_querier,omitzero"`
	MLDQuerier  Querier      `json:"mld_querier,omitzero"`
	Groups      []Membership `json:"groups"`
	Counters    PortCounters `json:"counters"`
}

// Querier is the router that asks a LAN's hosts for their groups.
type Querier struct {
	Address netip.Addr `json:"address"`
	Self    bool       `json:"self"`
}

// How a membership treats its sources.
const (
	Include = "include"
	Exclude = "exclude"
)

// Membership is what the hosts of a LAN want of a group.
type Membership struct {
	Group   netip.Addr   `json:"group"`
	Mode    string       `json:"mode"`
	Sources []netip.Addr `json:"sources"`
	Version string       `json:"version"` // the oldest that a member speaks
	// Held says that the members have gone, and only the hold time keeps the group.
	Held     bool    `json:"held"`
	ExpiresS float64 `json:"expires_s"`
}

// PortCounters count since the daemon started.
type PortCounters struct {
	Received   uint64 `json:"received"` // packets taken from the hosts
	Sent       uint64 `json:"sent"`     // packets given to them
	Reports    uint64 `json:"reports"`
	Malformed  uint64 `json:"malformed"`
	Limited    uint64 `json:"limited"` // joins past a limit
	TooBig     uint64 `json:"too_big"`
	SendFailed uint64 `json:"send_failed"`
	Overruns   uint64 `json:"overruns"`
}
