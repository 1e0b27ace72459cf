// Package sim runs real routers on a simulated radio, through encoded frames.
// docs/simulator.md describes the model and what it leaves out.
package sim

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/sim/linktable"
	"github.com/mcastd/mcastd/internal/sim/medium"
	"github.com/mcastd/mcastd/internal/sim/mobility"
	"github.com/mcastd/mcastd/pkg/wire"
)

// Setup is one run, with nothing left to choose. Nodes are numbered from 0, as in
// ns-2. Run trusts it to be valid, and does not change it.
type Setup struct {
	Seed     uint64
	Duration time.Duration
	// Tracks has one track for each node.
	Tracks []mobility.Track
	// Links, unless nil, says who hears whom on every channel. The tracks then mean nothing.
	Links *linktable.Table
	// Radio is the channel that every node is on.
	Radio    medium.Config
	Channels []Channel
	Wires    []Wire
	Protocol protocols.Choice
	Settings node.Settings
	Flows    []Flow
	// Actions at one time happen in this order, and before that time's packets.
	Actions []Action
}

// Channel is a further radio on some of the nodes.
type Channel struct {
	Nodes []int
	Radio medium.Config
}

// Wire is an Ethernet segment among some of the nodes.
type Wire struct {
	Nodes []int
	Mbps  float64
}

// Pattern is how a flow's packets are spaced.
type Pattern string

// The patterns of traffic.
const (
	Steady  Pattern = "steady"
	Poisson Pattern = "poisson"
	// Once is a single packet from each sender, at Start.
	Once Pattern = "once"
)

// Flow is packets to one group, which the senders take turns to send.
type Flow struct {
	Group   netip.Addr
	Senders []int
	Pattern Pattern
	// Rate is packets a second, of all the senders together.
	Rate float64
	// Size is the UDP payload, at least 4 bytes.
	Size int
	// Packets leave from Start, and before Stop.
	Start, Stop time.Duration
}

// Verb is what an Action does.
type Verb string

// The actions.
const (
	Join  Verb = "join"
	Leave Verb = "leave"
	// Fail switches a node off. Its applications keep their joins.
	Fail Verb = "fail"
	// Recover starts a failed node again, with a new router.
	Recover Verb = "recover"
	// Cut takes one of a node's interfaces down. Only its own router is told.
	Cut     Verb = "cut"
	Restore Verb = "restore"
)

// Action is something that happens to a node.
type Action struct {
	At    time.Duration
	Verb  Verb
	Node  int
	Group netip.Addr // of a join or leave
	// Segment is that of a cut or restore. Radio is 0, and Channels and then Wires count on from it.
	Segment int
}

const firstID wire.NodeID = 10<<24 + 1

// NodeID is the ID of a node's router: 10.0.0.1 for node 0.
func NodeID(number int) wire.NodeID { return firstID + wire.NodeID(number) }
