// Package protocol is the contract between a router and a routing protocol. The
// router moves packets; the protocol decides who relays what.
//
// A protocol is a deterministic state machine. It has no goroutine, socket or
// clock: times are durations since a start that the host chose, and chance comes
// from Env.Rand. It never lets the order of a map decide what it sends.
package protocol

import (
	"errors"
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

// Never is the time of something that is not planned.
const Never = time.Duration(math.MaxInt64)

// Why a protocol refused a message or a join, besides wire.ErrMalformed.
var (
	ErrUnknownMessage = errors.New("protocol: unknown message")
	ErrLimit          = errors.New("protocol: too much state")
)

// Config is a protocol's table of the configuration, as a pointer to a struct
// whose fields have toml and range tags.
//
// Between calls the router may overwrite the struct with any valid settings. It then
// calls Advance, and has the next hello leave soon. So a protocol keeps the pointer
// and reads a setting when it needs it, and Advance brings forward what was planned
// under a longer one. A shorter timeout should spare, for a while, the nodes that
// are still on the old schedule.
type Config interface {
	// New starts the protocol on one node.
	New(env Env) Protocol
}

// Protocol is one node's part in a routing protocol. No call overlaps another,
// and pointers and slices passed to it are valid only during the call.
type Protocol interface {
	// Join says that the group has gained its first local receiver.
	Join(now time.Duration, group netip.Addr) error
	// Leave says that the group has lost its last local receiver.
	Leave(now time.Duration, group netip.Addr)
	// Receive handles a control message from a neighbour.
	Receive(now time.Duration, from wire.NodeID, message wire.Message) error
	// Route decides what becomes of a local packet, or of any copy that is heard.
	// The router delivers first copies to local receivers by itself.
	Route(now time.Duration, packet *Packet) Decision
	// Unacknowledged decides what becomes of a packet whose AckTimeout has passed.
	Unacknowledged(now time.Duration, packet *Packet, silence *Silence) Decision
	// Advance runs what is due. Wake-ups are forgotten before the call, so it
	// asks again for each that is still to come.
	Advance(now time.Duration)
	// Groups lists the groups for which the protocol keeps state.
	Groups() []netip.Addr
	// Describe tells an operator this node's part in any group.
	Describe(now time.Duration, group netip.Addr) GroupState
}

// Greeter is a Protocol that relies on hellos, and may add a note to them.
type Greeter interface {
	// HelloInterval is the longest that the node may go without a hello. It is asked
	// after each one, and the router's own interval holds if that is shorter.
	HelloInterval() time.Duration
	// AppendNote adds at most wire.MaxNote bytes to the hello that is leaving, which
	// lists heard, in order. Messages that it broadcasts leave with that hello.
	AppendNote(now time.Duration, note []byte, heard []wire.NodeID) []byte
	// ReceiveHello handles a neighbour's hello, even one over a one-way link.
	// Env.Link has already taken it in.
	ReceiveHello(now time.Duration, from wire.NodeID, hello *wire.Hello) error
}

// Pacer is a Greeter that lets the router leave hellos out, where they would take much
// of the channel or say nothing new. It keeps what a neighbour's hello says for as
// long as linkmon.Link.HelloInterval asks.
type Pacer interface {
	Greeter
	// Tick is called whenever a hello is due, before AppendNote if the hello leaves.
	// Messages that it broadcasts leave in any case. It returns how long a pause between
	// hellos would now do no harm, or zero if this hello must leave whatever it costs.
	Tick(now time.Duration) (harmlessPause time.Duration)
}

// LossNoter is a Greeter whose note has the loss of each link, which a hello then need not repeat.
type LossNoter interface {
	Greeter
	// NotedLoss reads from a hello the loss of the node at one place in its list.
	NotedLoss(hello *wire.Hello, at int) (loss wire.Share, noted bool)
}

// LinkLister is an Env that can list all of the node's links, as the router's can.
type LinkLister interface {
	Env
	// Links is in order of node. The caller must not change or keep the slice.
	Links() []*linkmon.Link
	// HasDeafRadio reports whether one of the node's radios hears nobody, although it is
	// heard. Whoever listens to it cannot ask for anything.
	HasDeafRadio() bool
}

// Tracer is an Env that takes note of why routes change, as the router's does.
type Tracer interface {
	Env
	// ParentChanged says that the node has another parent in a group. Zero means no
	// parent. The reason is a constant string, so that a call costs little if nobody listens.
	ParentChanged(group netip.Addr, from, to wire.NodeID, reason string)
}

// Env is what a router offers its protocol. None of it calls back into the protocol.
type Env interface {
	// Self is this node's ID.
	Self() wire.NodeID
	// Rand is this node's source of chance.
	Rand() *rand.Rand
	// FirstSequence is where to start a counter. It is random, so that this run's
	// messages can be told from those of the last.
	FirstSequence() uint32
	// Link is the best link to a neighbour, or nil.
	Link(neighbor wire.NodeID) *linkmon.Link
	// Load describes the busiest of the node's channels. A Link knows its own.
	Load() linkmon.Load
	// Airtime is about how long a frame with a packet of size bytes holds the channel:
	// as a unicast to a neighbour, or as a broadcast if that is zero. It is Never
	// for a neighbour to which a unicast is not known to do better.
	Airtime(neighbor wire.NodeID, size int) time.Duration
	// MaxGroups is how many groups the protocol may keep state for. It may change
	// between calls: a lower limit refuses new groups, and evicts none.
	MaxGroups() int
	// Broadcast copies a message of at most wire.MaxMessage bytes for all
	// neighbours. It leaves within jitter, in one packet with others that wait.
	Broadcast(message wire.Message, jitter time.Duration)
	// Unicast sends such a message at once to one neighbour. The radio retries it,
	// but does not say whether it arrived, and no other node hears it.
	Unicast(neighbor wire.NodeID, message wire.Message)
	// HurryHello has the next hello leave within a fifth of a second.
	HurryHello()
	// Wake asks for a call of Advance no later than at.
	Wake(at time.Duration)
	// Resend sends a kept packet, which only its group, origin, boot and sequence
	// need name. It reports false if the packet is no longer at hand.
	Resend(packet Packet, decision Decision) bool
	// Release has the packets held for a group routed again.
	Release(group netip.Addr)
}

// Due reports whether the time at has come, and asks to be woken for it if not.
func Due(env Env, now, at time.Duration) bool {
	if at > now {
		env.Wake(at)
	}
	return at <= now
}

// Jitter draws a time from zero to most.
func Jitter(random *rand.Rand, most time.Duration) time.Duration {
	if most <= 0 {
		return 0
	}
	return time.Duration(random.Int64N(int64(most)))
}

// GroupState is a group as the protocol sees it, for an operator.
type GroupState struct {
	// Role is a word of the protocol's own, such as core or member. It is empty
	// if the node has no part.
	Role string
	// Relay says that the node passes on the group's packets.
	Relay        bool
	Core, Parent wire.NodeID
	// Detail is whatever else the protocol has to show.
	Detail map[string]string
}
