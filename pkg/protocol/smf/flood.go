// Package smf is Simplified Multicast Forwarding (RFC 6621): every packet reaches
// every node, whoever has joined.
package smf

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// Flood configures classic flooding, in which each node sends each packet once.
type Flood struct {
	// Jitter is the longest random wait before a packet is sent.
	Jitter time.Duration `toml:"jitter" range:"0s,1s"`
}

// DefaultFlood has the jitter of the papers' simulations.
func DefaultFlood() *Flood { return &Flood{Jitter: 10 * time.Millisecond} }

// New implements protocol.Config.
func (c *Flood) New(protocol.Env) protocol.Protocol { return &flood{c} }

type flood struct{ config *Flood }

func (f *flood) Route(time.Duration, *protocol.Packet) protocol.Decision {
	return protocol.Decision{Action: protocol.Relay, Jitter: f.config.Jitter}
}

func (*flood) Receive(time.Duration, wire.NodeID, wire.Message) error {
	return protocol.ErrUnknownMessage
}

func (*flood) Unacknowledged(time.Duration, *protocol.Packet, *protocol.Silence) protocol.Decision {
	return protocol.Decision{}
}

func (*flood) Describe(time.Duration, netip.Addr) protocol.GroupState {
	return protocol.GroupState{Role: "relay", Relay: true}
}

func (*flood) Groups() []netip.Addr                 { return nil }
func (*flood) Join(time.Duration, netip.Addr) error { return nil }
func (*flood) Leave(time.Duration, netip.Addr)      {}
func (*flood) Advance(time.Duration)                {}
