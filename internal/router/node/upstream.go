package node

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/router/echo"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// renewInterval is the least time between a flow's prunes. It is short enough for each refresh to get one.
	renewInterval = refreshInterval * 4 / 5
	// checkInterval is how often a node that has not pruned a flow considers it.
	checkInterval = 200 * time.Millisecond
	// reviewDelay lets a burst of the protocol's messages share one review.
	reviewDelay = 10 * time.Millisecond
)

// upstreamState is what a node has told the neighbour that brings it a flow (RFC 3973, section 4.4.1).
type upstreamState uint8

const (
	// forwarding has no prune in force.
	forwarding upstreamState = iota
	// pruned has sent a prune, and renews it as packets come.
	pruned
	// grafting has sent a graft, and repeats it until two packets come in a row.
	grafting
)

// upstream is a node's own prune of a flow.
type upstream struct {
	state upstreamState
	// feeder is the neighbour to prune. A tree carries packets both ways, so a relay further on is
	// heard just as it is. While there is such a rival, one of the two needs the flow from this node.
	feeder, rival feeder
	// told says that the feeder may have a prune.
	told bool
	// checkAt is when a packet next makes the node check whether it needs the flow.
	checkAt time.Duration
	// latest is the sequence of the latest new packet.
	latest uint32
}

// answerCopy prunes or grafts in answer to a copy of a packet. It asks the protocol
// again, so it must come after the last use of the packet's decision.
func (n *Node) answerCopy(p *flowPrunes, packet *protocol.Packet) {
	if packet.Origin == n.id {
		return
	}
	up := &p.upstream
	if packet.Named || n.protocol.need(n.now, packet).Feeder {
		n.heardFeeder(p, packet.From, evidenceOf(packet, p.flow))
	}
	inARow := packet.First && packet.Sequence == up.latest+1
	if packet.First {
		up.latest = packet.Sequence
	}
	if inARow && up.state == grafting {
		up.state, up.told, p.flow.Unwanted = forwarding, false, false
	}
	// Each packet of so slow a flow would be a refresh, so its prunes would only add frames.
	slow := inARow && packet.Pause >= renewInterval
	// A packet that comes alone after a graft may be a refresh, and the graft lost.
	due := n.now >= up.checkAt || up.state == grafting && packet.First
	if !due || slow {
		return
	}
	up.checkAt = n.now + checkInterval
	switch {
	case n.mayPrune(p) && !n.neededBeyond(p, true):
		n.prune(p)
	case up.state != forwarding:
		n.graft(p)
	}
}

// noticeRefresh takes a packet that follows a pause. A node between the root and the tree's only
// branch is in nobody's audience, so it would never prune. It overhears the refreshes all the same,
// and must not ask for the packets between them.
func (n *Node) noticeRefresh(in *incoming, source netip.Addr, decision *protocol.Decision) {
	packet := &in.packet
	deadEnd := !in.group.joined && !sends(decision) && len(decision.Audience) == 1 && decision.Audience[0] == packet.From
	_, isPing := echo.Number(in.payload)
	if deadEnd && !isPing && n.repairEnabled() && in.flow.Kept(packet.Sequence-1) == nil {
		n.openPrunes(in.group, in.flow, source)
	}
}

// mayPrune reports whether this node has no need of its own for a flow, and a feeder that it can tell so.
func (n *Node) mayPrune(p *flowPrunes) bool {
	wanted := p.group.joined && p.group.filter.Wants(p.source)
	if wanted || p.forAnyone || n.now < p.mixedUntil || n.stillFeeds(p, p.upstream.rival) {
		return false
	}
	link := n.links.Link(p.upstream.feeder.node)
	return link != nil && link.Features.Has(wire.FeaturePrune)
}

// neededBeyond reports whether a neighbour that has not pruned a flow would get it from this node.
// The decision for a real copy cannot say: that may have been overheard from the side, or relayed already.
// A copy that names this node shows its way to the root too, but sets the protocol waiting to hear the parent.
func (n *Node) neededBeyond(p *flowPrunes, named bool) bool {
	packet := p.copyFrom(p.upstream.feeder.node)
	packet.Named = named
	decision := n.protocol.route(n.now, &packet)
	if len(decision.Audience) == 0 {
		return sends(&decision)
	}
	return slices.ContainsFunc(decision.Audience, func(neighbor wire.NodeID) bool {
		return neighbor != packet.From && neighbor != packet.Origin && !p.prunedBy(n.now, neighbor)
	})
}

// copyFrom describes a further copy of the latest packet. It is a unicast, so nobody is trusted to have overheard it.
func (p *flowPrunes) copyFrom(neighbor wire.NodeID) protocol.Packet {
	flow := p.flow
	return protocol.Packet{
		Group: flow.Group, Origin: flow.Origin, Boot: flow.Boot, Sequence: p.upstream.latest,
		From: neighbor, Hops: flow.Hops, Unicast: true,
	}
}

func (n *Node) prune(p *flowPrunes) {
	if p.upstream.state != pruned {
		p.upstream.state, p.flow.Unwanted = pruned, true
		n.repair.Forget(n.now, p.flow)
	}
	p.upstream.checkAt = n.now + renewInterval
	// With no receiver and no pruned neighbour this node is in nobody's audience, and need only stop asking.
	if p.group.joined || len(p.prunedUntil) > 0 {
		p.upstream.told = true
		n.tellFeeder(p, wire.TypePrune)
	}
}

// graft leaves the flow Unwanted, since the next packet will pass over those that were withheld.
func (n *Node) graft(p *flowPrunes) {
	p.upstream.state, p.upstream.checkAt = grafting, n.now+checkInterval
	if p.upstream.told {
		n.tellFeeder(p, wire.TypeGraft)
	}
}

func (n *Node) tellFeeder(p *flowPrunes, kind wire.MessageType) {
	link := n.links.Link(p.upstream.feeder.node)
	if link == nil || !link.Features.Has(wire.FeaturePrune) {
		return
	}
	prune := wire.Prune{Group: p.flow.Group, Origin: p.flow.Origin, Boot: p.flow.Boot, Source: p.source}
	var room [64]byte
	n.unicast(link.Node, wire.Message{Type: kind, Body: prune.Append(room[:0])})
}

// reviewPrunesWithin follows anything that may give this node a need of a flow that it has pruned.
func (n *Node) reviewPrunesWithin(delay time.Duration) {
	if len(n.prunes.all) > 0 {
		n.prunes.reviewAt = min(n.prunes.reviewAt, n.now+delay)
	}
}

// reviewPrunes grafts without waiting for a refresh.
func (n *Node) reviewPrunes() {
	n.prunes.reviewAt = protocol.Never
	for _, p := range n.prunes.all {
		if p.upstream.state == pruned && (!n.mayPrune(p) || n.neededBeyond(p, false)) {
			n.graft(p)
		}
	}
}
