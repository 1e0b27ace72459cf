package stm

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/discovery"
	"github.com/mcastd/mcastd/pkg/wire"
)

// flow is a local source whose packets have no receiver on the tree.
type flow struct {
	group netip.Addr
	wait  discovery.Wait
}

func (r *router) beyond(link wire.NodeID, group netip.Addr) receivers {
	return r.peers[link].link.beyond[group]
}

func (r *router) leadsToReceiver(group netip.Addr, except wire.NodeID) bool {
	return slices.ContainsFunc(r.links, func(id wire.NodeID) bool { return id != except && r.beyond(id, group).count > 0 })
}

func (r *router) Route(now time.Duration, packet *protocol.Packet) protocol.Decision {
	decision := protocol.Decision{Jitter: r.config.Jitter, AckDelay: r.config.AckTimeout / 4}
	switch {
	case packet.Relayed, !packet.Local() && !r.links.Has(packet.From):
	case r.leadsToReceiver(packet.Group, packet.From):
		if f := r.flows.Find(packet.Group); f != nil && packet.Local() {
			f.wait = discovery.Wait{}
		}
		// A neighbour with no receiver behind it stays silent, so it is not waited for.
		r.nextHops = r.nextHops[:0]
		for _, id := range r.links {
			if id != packet.From && r.beyond(id, packet.Group).others() {
				r.nextHops = append(r.nextHops, id)
			}
		}
		r.watch(&decision)
	case packet.Local():
		decision.Action = r.awaitReceiver(now, packet.Group)
	case r.phase < finding && len(r.links) > 1:
		// Until FIND, receivers may lie where the last round knew of none.
		decision.Action = protocol.Relay
	}
	return decision
}

// watch fills in a decision to send a packet, and to listen for r.nextHops.
func (r *router) watch(decision *protocol.Decision) {
	decision.Action, decision.NextHops = protocol.Relay, r.nextHops
	if len(r.nextHops) > 0 {
		decision.AckTimeout = r.config.AckTimeout
	}
}

func (r *router) Unacknowledged(now time.Duration, _ *protocol.Packet, silence *protocol.Silence) protocol.Decision {
	decision := protocol.Decision{Jitter: r.config.Jitter}
	r.nextHops = r.nextHops[:0]
	for _, hop := range silence.Silent {
		if !r.links.Has(hop.Node) {
			continue
		}
		if silence.Attempts <= r.config.Retries {
			r.nextHops = append(r.nextHops, hop.Node)
		} else if heard := r.env.Link(hop.Node); heard == nil || heard.LastHeard < silence.SentAt {
			// One that has been heard meanwhile is losing frames, and a probe would add to that.
			r.probe(now, hop.Node)
		}
	}
	if len(r.nextHops) > 0 {
		r.watch(&decision)
	}
	return decision
}

func (r *router) awaitReceiver(now time.Duration, group netip.Addr) protocol.Action {
	f, err := r.flows.Open(group, func(group netip.Addr) *flow { return &flow{group: group} })
	if err != nil {
		return protocol.NoRoute
	}
	action, _ := f.wait.Packet(r.env, now, r.config.RouteWait)
	return action
}

func (r *router) releaseFlows() {
	for _, group := range r.flows.Groups() {
		if r.leadsToReceiver(group, 0) {
			r.env.Release(group)
		}
	}
}

func (r *router) expireFlows(now time.Duration) {
	r.flows.Sweep(func(f *flow) bool { return f.wait.Advance(r.env, now, f.group, r.config.RouteWait, r.config.RouteWait) })
}
