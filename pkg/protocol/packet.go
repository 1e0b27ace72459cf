package protocol

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Packet describes one copy of a data packet.
type Packet struct {
	Group  netip.Addr
	Origin wire.NodeID
	// Boot tells the origin's runs apart.
	Boot     uint32
	Sequence uint32
	// Size is the length of the IP packet.
	Size int
	// Note is that of the previous hop's Decision.
	Note uint8
	// From is the previous hop, or zero for a packet of a local application.
	From wire.NodeID
	// Hops is how many links this copy has crossed.
	Hops int
	// Pause is the time between the first copies of this packet and of the flow's previous one. It is zero if there was none.
	Pause time.Duration
	// First says that no copy came before.
	First bool
	// Named says that the previous hop listed this node as a next hop.
	Named bool
	// Unicast says that this copy came to this node alone.
	Unicast bool
	// Relayed says that this node has already sent the packet, or queued it. It
	// will not be relayed again, whatever Route decides.
	Relayed bool
	// Flooded says that every node relays the packet, whatever Route decides.
	Flooded bool
}

// Local reports whether the packet comes from an application on this node.
func (p *Packet) Local() bool { return p.From == 0 }

// Action is what becomes of a packet.
type Action uint8

const (
	// Ignore leaves the packet to other nodes.
	Ignore Action = iota
	// Relay sends it.
	Relay
	// Flood sends it, marked so that every node relays it.
	Flood
	// Hold keeps a local packet until Env.Release, while a route is sought. For
	// any other packet it means NoRoute.
	Hold
	// NoRoute drops a packet that this node should have sent, had it known where.
	NoRoute
	// Standby keeps the first copy of another node's packet without sending it. If
	// the NextHops are not all heard relaying it within AckTimeout, Unacknowledged
	// is asked, with no Attempts.
	Standby
)

// Decision is a protocol's answer for one packet.
type Decision struct {
	Action Action
	// Jitter is the longest that the packet waits, so that relays which heard it
	// together do not send together. Packets of a flow stay in order.
	Jitter time.Duration
	// NextHops are named in the frame. The router copies the slice.
	NextHops []wire.NodeID
	// Unicast sends each next hop a frame of its own in place of one broadcast. The
	// radio retries such a frame, and no other node hears it.
	Unicast bool
	// Audience, if set, is the neighbours that need a broadcast. A node with several
	// radios then uses only those that lead to one of them.
	Audience []wire.NodeID
	// SpareEcho has such a node leave out the radio on which the packet came, if every
	// neighbour on it has the packet already. A deaf radio is used while it has room.
	SpareEcho bool
	// Note is a byte of the protocol's own, for the frame.
	Note uint8
	// Keep is how long the first copy stays at hand for Env.Resend, whatever the
	// Action. The router keeps as many packets as its budget allows.
	Keep time.Duration
	// AckTimeout, unless zero, is how long each next hop has to be heard relaying
	// the packet or acknowledging it.
	AckTimeout time.Duration
	// AckDelay is how long this node may gather outright acknowledgements, which
	// it owes when it is named, is waited for, and will not be heard relaying.
	AckDelay time.Duration
}

// Silence says which next hops did not acknowledge a packet.
type Silence struct {
	SentAt time.Duration
	// Attempts is how many times this node has sent the packet.
	Attempts int
	Silent   []SilentHop
}

// SilentHop is one such next hop.
type SilentHop struct {
	Node wire.NodeID
	// Misses counts the packets that have timed out, this one included, among
	// those sent since its last acknowledgement. Zero means that it has
	// acknowledged a later one.
	Misses int
}
