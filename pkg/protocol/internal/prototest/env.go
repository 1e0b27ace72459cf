// Package prototest runs one protocol alone, so that a test can play its neighbours.
package prototest

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// Env is a protocol.Env that records what it is asked to do.
type Env struct {
	Protocol protocol.Protocol
	Now      time.Duration
	Sent     []wire.Message
	// SentTo has the addressee of each message in Sent: zero for a broadcast.
	SentTo   []wire.NodeID
	Released []netip.Addr
	// Channel is the load that the protocol is told.
	Channel    linkmon.Load
	GroupLimit int

	self   wire.NodeID
	random *rand.Rand
	links  *linkmon.Monitor
	wake   time.Duration
}

// Start runs a protocol as the node self.
func Start(config protocol.Config, self wire.NodeID) *Env {
	e := &Env{
		self: self, wake: protocol.Never, GroupLimit: 16,
		random: rand.New(rand.NewPCG(1, 1)),
		links:  linkmon.New(linkmon.DefaultConfig(), 64),
	}
	e.Protocol = config.New(e)
	return e
}

// RunUntil lets time pass, waking the protocol as it asks.
func (e *Env) RunUntil(end time.Duration) {
	for e.wake <= end {
		e.Now, e.wake = max(e.Now, e.wake), protocol.Never
		e.Protocol.Advance(e.Now)
	}
	e.Now = end
}

// Hear notes a frame from a neighbour at a signal.
func (e *Env) Hear(neighbor wire.NodeID, dBm float64) {
	mac := wire.MAC{2, 0, 0, 0, 0, byte(neighbor)}
	e.links.HeardData(e.Now, 0, mac, &wire.Header{Sender: neighbor})
	e.links.Observe(e.Now, 0, []linkmon.Reading{{MAC: mac, SignalDBm: dBm}})
}

// Befriend is Hear for a neighbour whose hello lists this node.
func (e *Env) Befriend(neighbor wire.NodeID, dBm float64) {
	e.Hear(neighbor, dBm)
	e.links.HeardHello(e.links.Link(neighbor), &wire.Hello{Heard: []wire.NodeID{e.self}}, e.self)
}

// Self implements protocol.Env.
func (e *Env) Self() wire.NodeID { return e.self }

// Rand implements protocol.Env.
func (e *Env) Rand() *rand.Rand { return e.random }

// FirstSequence implements protocol.Env.
func (e *Env) FirstSequence() uint32 { return e.random.Uint32() }

// Load implements protocol.Env.
func (e *Env) Load() linkmon.Load { return e.Channel }

// Airtime implements protocol.Env, for a radio on which unicast gains nothing.
func (*Env) Airtime(_ wire.NodeID, size int) time.Duration { return linkmon.Airtime(size, 2) }

// Resend implements protocol.Env, which keeps no packets.
func (*Env) Resend(protocol.Packet, protocol.Decision) bool { return false }

// HurryHello implements protocol.Env. A test sends hellos by itself.
func (*Env) HurryHello() {}

// Link implements protocol.Env.
func (e *Env) Link(neighbor wire.NodeID) *linkmon.Link { return e.links.Link(neighbor) }

// MaxGroups implements protocol.Env.
func (e *Env) MaxGroups() int { return e.GroupLimit }

// Broadcast implements protocol.Env.
func (e *Env) Broadcast(message wire.Message, _ time.Duration) { e.Unicast(0, message) }

// Unicast implements protocol.Env.
func (e *Env) Unicast(neighbor wire.NodeID, message wire.Message) {
	e.SentTo = append(e.SentTo, neighbor)
	e.Sent = append(e.Sent, wire.Message{Type: message.Type, Body: slices.Clone(message.Body)})
}

// Wake implements protocol.Env.
func (e *Env) Wake(at time.Duration) { e.wake = min(e.wake, at) }

// Release implements protocol.Env.
func (e *Env) Release(group netip.Addr) { e.Released = append(e.Released, group) }
