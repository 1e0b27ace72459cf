package node

import (
	"math"

	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/wire"
)

// applyBackpressure asks the previous hop for less of a flow that no radio here keeps up with, so
// that airtime is not spent on packets that would be dropped at this node.
func (n *Node) applyBackpressure(from wire.NodeID, p *forward.Outbound) {
	flow := p.Flow
	rate, due := 0.0, false
	for _, r := range n.radios {
		if radioSet(flow.Radios).has(r.index) {
			demand, demandDue := r.scheduler.Demand(n.now, p)
			rate = max(rate, demand)
			due = due || demandDue
		}
	}
	if !due || rate > math.MaxUint32 {
		return
	}
	// This node's own applications want every packet, however slow the way onward.
	if g := n.groups[flow.Group]; g == nil || g.joined {
		return
	}
	if link := n.links.Link(from); link == nil || !link.Features.Has(wire.FeatureThrottle) {
		return
	}
	throttle := wire.Throttle{Group: flow.Group, Origin: flow.Origin, Boot: flow.Boot, Class: p.Class, Rate: max(uint32(rate), 1)}
	var room [64]byte
	n.unicast(from, wire.Message{Type: wire.TypeThrottle, Body: throttle.Append(room[:0])})
}

func (n *Node) receiveThrottle(from wire.NodeID, body []byte) error {
	var throttle wire.Throttle
	if err := throttle.Parse(body); err != nil {
		return err
	}
	flow := n.flows.Find(forward.FlowKey{Origin: throttle.Origin, Boot: throttle.Boot, Group: throttle.Group})
	if flow == nil {
		return nil
	}
	for _, link := range n.links.LinksTo(from) {
		if r := n.radio(link.Radio); r != nil {
			r.scheduler.Throttle(n.now, flow, throttle.Class, from, float64(throttle.Rate))
		}
	}
	return nil
}
