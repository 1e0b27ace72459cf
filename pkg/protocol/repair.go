package protocol

import (
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Repaired is a Protocol whose packets the router repairs at each hop, and delivers in order.
// The router then sets Decision.Keep itself, and has the message types wire.TypeOffers and
// wire.TypeRequest and the bits wire.HistoryMask of each note for its own.
//
// A Decision's Audience is those who would miss the packet. One that ignores a packet
// but has an Audience trusts them to have heard it, and the router offers it to them.
type Repaired interface {
	Protocol
	// RepairWindow is how long a packet that was missed is still worth having. Zero repairs nothing.
	RepairWindow() time.Duration
	// Need describes this node's part in the flow of a packet that a neighbour has sent or offered.
	Need(now time.Duration, packet *Packet) Need
	// Resending decides how a kept packet goes to a neighbour that has asked for it.
	Resending(now time.Duration, packet *Packet, to wire.NodeID) Decision
}

// Need is a node's part in a flow.
type Need struct {
	// Since is from when it has needed the packets, or Never.
	Since time.Duration
	// Feeder says that the packet's previous hop is meant to bring them.
	Feeder bool
}
