package node

import (
	"time"

	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// A prune goes to the neighbour that brings a flow. A tree carries packets both ways, and a node
// overhears them from all sides, so only what its neighbours on the tree send can show which that is.

const (
	// copySlack is how far a feeder's copies may lag behind the first ones.
	copySlack = 250 * time.Millisecond
	// offerSlack is the like for a feeder that only offers. It outlasts one hello that is lost.
	offerSlack = 2500 * time.Millisecond
)

// evidence is how a neighbour on the tree has shown that it has a flow.
type evidence uint8

const (
	// offered comes from one that trusts this node to overhear the flow, or that has only overheard it itself.
	offered evidence = iota
	// echoed is a copy that it may have had from this node.
	echoed
	// copied is any other further copy.
	copied
	// brought is a first copy, or one that names this node.
	brought
)

// feeder is a neighbour on the tree that sends a flow, and has not pruned it.
type feeder struct {
	node     wire.NodeID
	evidence evidence
	heardAt  time.Duration
}

func evidenceOf(packet *protocol.Packet, flow *forward.Flow) evidence {
	switch {
	case packet.First, packet.Named:
		return brought
	case packet.Relayed && !flow.Withheld && packet.Hops > flow.Hops+1:
		return echoed
	}
	return copied
}

// heardOffer notes a neighbour that may be a feeder although it sends no copies.
func (n *Node) heardOffer(flow *forward.Flow, from wire.NodeID, need protocol.Need) {
	p := n.prunes.byFlow[flow]
	if p == nil || !need.Feeder {
		return
	}
	// Its copies say more.
	for _, known := range [...]feeder{p.upstream.feeder, p.upstream.rival} {
		if known.node == from && known.evidence != offered && n.stillFeeds(p, known) {
			return
		}
	}
	n.heardFeeder(p, from, offered)
}

func (n *Node) heardFeeder(p *flowPrunes, neighbor wire.NodeID, shown evidence) {
	up := &p.upstream
	heard := feeder{node: neighbor, evidence: shown, heardAt: n.now}
	switch {
	case p.prunedBy(n.now, neighbor): // It only passes a refresh on.
	case neighbor == up.feeder.node:
		up.feeder = heard
	case !n.stillFeeds(p, up.feeder), heard.outweighs(up.feeder):
		if shown != echoed {
			n.changeFeeder(p, heard)
		}
	case !up.feeder.outweighs(heard):
		up.rival = heard
		if up.state == pruned {
			n.graft(p)
		}
	}
}

func (f feeder) outweighs(other feeder) bool {
	return f.evidence == brought && other.evidence == offered
}

// stillFeeds reports whether a neighbour has kept up with a flow's packets, and its place on the tree.
func (n *Node) stillFeeds(p *flowPrunes, f feeder) bool {
	slack := copySlack
	if f.evidence == offered {
		slack = offerSlack
	}
	// Its copy of the latest packet may be yet to come.
	previousAt := p.flow.LastNew - p.flow.Pause
	if f.node == 0 || f.heardAt+slack < previousAt {
		return false
	}
	packet := p.copyFrom(f.node)
	return n.protocol.need(n.now, &packet).Feeder
}

// changeFeeder takes back the prune that the old feeder has, since no later graft would reach it.
func (n *Node) changeFeeder(p *flowPrunes, next feeder) {
	up := &p.upstream
	if up.state == pruned {
		n.graft(p)
	}
	up.feeder, up.rival, up.checkAt = next, feeder{}, n.now
}

// foundDownstream follows a neighbour's first prune, which may leave this node no need of the flow.
func (n *Node) foundDownstream(p *flowPrunes, neighbor wire.NodeID) {
	up := &p.upstream
	switch neighbor {
	case up.feeder.node:
		n.changeFeeder(p, up.rival)
	case up.rival.node:
		up.rival = feeder{}
	}
	up.checkAt = n.now
}
