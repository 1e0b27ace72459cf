// Package status holds what a router reports about itself. The JSON names are
// part of the control socket's API: add to them, never change them.
package status

import (
	"net/netip"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

// State says whether a daemon can carry traffic.
type State string

// The states of a daemon and of each of its radios.
const (
	Waiting State = "waiting"
	Running State = "running"
)

// Status is a daemon at a glance. Its lists are empty, never null.
type Status struct {
	Version    string      `json:"version"`
	State      State       `json:"state"`
	Node       wire.NodeID `json:"node"` // 0.0.0.0 until a radio has an address
	Protocol   string      `json:"protocol"`
	Keys       int         `json:"keys"` // how many sign its frames; 0 on an open mesh
	Device     string      `json:"device"`
	UptimeS    float64     `json:"uptime_s"`
	Interfaces []Interface `json:"interfaces"`
	LAN        []Port      `json:"lan"`
	Neighbors  []Neighbor  `json:"neighbors"`
	Groups     []Group     `json:"groups"`
	Warnings   []string    `json:"warnings"`
}

// Where a link's stability is judged from.
const (
	FromSignal = "signal"
	FromLoss   = "loss"
)

// Interface is one configured radio.
type Interface struct {
	Name    string       `json:"name"`
	State   State        `json:"state"`
	Reason  string       `json:"reason,omitempty"` // why it waits
	Address netip.Prefix `json:"address,omitzero"`
	MAC     wire.MAC     `json:"mac,omitzero"`
	MTU     int          `json:"mtu,omitempty"`
	// StabilityFrom is FromSignal on Wi-Fi and FromLoss on anything else.
	StabilityFrom string `json:"stability_from,omitempty"`
	// Channel is nil while the radio waits.
	Channel *Channel `json:"channel,omitempty"`
}

// Channel is what is known of a radio that is in use. Each figure says where it is from.
type Channel struct {
	Wired         bool           `json:"wired"`
	BroadcastMbps float64        `json:"broadcast_mbps"`
	BroadcastFrom linkmon.Source `json:"broadcast_from"`
	Busy          float64        `json:"busy"` // 0 to 1, of the time
	BusyFrom      linkmon.Source `json:"busy_from"`
	// SharedSignal says that the driver gives one signal for all neighbours.
	SharedSignal bool `json:"shared_signal,omitempty"`
	// HelloIntervalS is the longest time to this node's next hello.
	HelloIntervalS float64 `json:"hello_interval_s"`
}

// Neighbor is a node as heard on one radio.
type Neighbor struct {
	Node          wire.NodeID `json:"node"`
	Address       netip.Addr  `json:"address"`
	MAC           wire.MAC    `json:"mac"`
	Interface     string      `json:"interface"`
	Protocol      string      `json:"protocol"`
	SignalDBm     *int        `json:"signal_dbm,omitempty"`
	Loss          float64     `json:"loss"` // 0 to 1, of the frames it sends us
	Symmetric     bool        `json:"symmetric"`
	Stable        bool        `json:"stable"`
	StabilityFrom string      `json:"stability_from"`
	AgeS          float64     `json:"age_s"` // since it was last heard
	// Hears lists its own neighbours, as of its latest hello.
	Hears []wire.NodeID `json:"hears,omitempty"`

	// LossOut is of the frames that this node sends it. It and the round trip are nil until it has told.
	LossOut       *float64       `json:"loss_out,omitempty"`
	RoundTripS    *float64       `json:"round_trip_s,omitempty"`
	UnicastMbps   float64        `json:"unicast_mbps,omitempty"`
	UnicastFrom   linkmon.Source `json:"unicast_from,omitempty"`
	BroadcastMbps float64        `json:"broadcast_mbps,omitempty"`
	BroadcastFrom linkmon.Source `json:"broadcast_from,omitempty"`
	// Features names what it can do beyond the first release.
	Features []string `json:"features,omitempty"`
}

// Who holds a group's membership on this node.
const (
	ByApplication = "application"
	ByOperator    = "mcastctl"
	ByRule        = "rule"
)

// Group is one multicast group that the node has joined, routes or has carried.
type Group struct {
	Group    netip.Addr  `json:"group"`
	Member   bool        `json:"member"` // joined on this node
	JoinedBy []string    `json:"joined_by,omitempty"`
	Relay    bool        `json:"relay"` // passes on other nodes' packets
	Role     string      `json:"role"`
	Core     wire.NodeID `json:"core,omitzero"`
	Parent   wire.NodeID `json:"parent,omitzero"`
	Sources  []Source    `json:"sources"`
	Counters Traffic     `json:"counters"`
	// Detail is state that only this protocol has.
	Detail map[string]string `json:"detail,omitempty"`
}

// Source is a node whose packets to a group were heard lately.
type Source struct {
	Node    wire.NodeID `json:"node"`
	Address netip.Addr  `json:"address"` // of its latest packet
	Hops    int         `json:"hops"`
	AgeS    float64     `json:"age_s"`
}

// Traffic counts data packets.
type Traffic struct {
	Sent       uint64 `json:"sent"`     // from this node's applications and LAN ports
	Received   uint64 `json:"received"` // first copies heard
	Delivered  uint64 `json:"delivered"`
	Relayed    uint64 `json:"relayed"`
	Resent     uint64 `json:"resent"`
	Duplicates uint64 `json:"duplicates"`
	Repaired   uint64 `json:"repaired"` // came after this node had asked for them
	Late       uint64 `json:"late"`     // delivered behind a later packet
}

// Volume counts frames and their bytes.
type Volume struct {
	Frames uint64 `json:"frames"`
	Bytes  uint64 `json:"bytes"`
}

// Stats counts everything since the daemon started.
type Stats struct {
	Packets    Traffic `json:"packets"`
	DataOut    Volume  `json:"data_out"`
	DataIn     Volume  `json:"data_in"`
	ControlOut Volume  `json:"control_out"`
	ControlIn  Volume  `json:"control_in"`
	Drops      Drops   `json:"drops"`
	Runtime    Runtime `json:"runtime,omitzero"` // only a daemon has one
}

// Runtime is what the daemon's process holds at the moment.
type Runtime struct {
	Goroutines int    `json:"goroutines"`
	HeapBytes  uint64 `json:"heap_bytes"` // of objects, with garbage not yet collected
}
