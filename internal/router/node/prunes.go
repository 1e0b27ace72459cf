package node

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/router/echo"
	"github.com/mcastd/mcastd/internal/router/sources"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// A protocol builds one tree for a group. The router prunes each flow back from the branches
// of it on which nobody wants the flow's source, as PIM-DM does (RFC 3973). This file obeys
// the neighbours' prunes, and upstream.go sends this node's own.

const (
	// refreshInterval is how often a packet goes to pruned neighbours all the same. They
	// answer it with a new prune, or with a graft if an earlier one was lost.
	refreshInterval = time.Second
	// pruneLifetime outlasts two refreshes that are lost.
	pruneLifetime = 3500 * time.Millisecond
	// mixedTime is how long a flow is not pruned after its source has changed.
	mixedTime = 30 * time.Second
)

// prunes is a node's part in pruning.
type prunes struct {
	byFlow map[*forward.Flow]*flowPrunes
	// all has the same in a fixed order, which a map would not give.
	all []*flowPrunes
	// reviewAt is when the node next checks that its own prunes still hold, or Never.
	reviewAt time.Duration
	// audience and nextHops are the storage of the latest decision that was narrowed.
	audience, nextHops []wire.NodeID
}

// flowPrunes is the prunes of one flow. Only a flow of a group that this node
// filters, or one that a neighbour has pruned, has any.
type flowPrunes struct {
	flow   *forward.Flow
	group  *group
	source netip.Addr
	// mixedUntil is how long the flow counts as having several sources. They share one sequence,
	// so leaving out the packets of one would look like loss to the receivers of another.
	mixedUntil time.Duration

	// prunedUntil has the neighbours that do not want the flow.
	prunedUntil map[wire.NodeID]time.Duration
	refreshedAt time.Duration
	// forAnyone says that the latest packet was sent with no audience, as on a backbone.
	forAnyone bool

	upstream upstream
}

func (p *flowPrunes) prunedBy(now time.Duration, neighbor wire.NodeID) bool {
	return now < p.prunedUntil[neighbor]
}

// SetSources says which sources of a joined group this node's receivers want. Until it is
// called, and again once the group has been left, they want all.
func (n *Node) SetSources(now time.Duration, addr netip.Addr, filter sources.Filter) {
	n.now = now
	g := n.groups[addr]
	if g == nil || !g.joined || !n.ownsRepair() {
		return
	}
	g.filter = filter
	g.selective = g.selective || !filter.WantsAll()
	n.reviewPrunesWithin(0)
}

func (n *Node) openPrunes(g *group, flow *forward.Flow, source netip.Addr) *flowPrunes {
	p := n.prunes.byFlow[flow]
	if p == nil {
		p = &flowPrunes{flow: flow, group: g, source: source, prunedUntil: map[wire.NodeID]time.Duration{}}
		n.prunes.byFlow[flow] = p
		n.prunes.all = append(n.prunes.all, p)
		g.selective = true
	}
	return p
}

// prunesFor returns the prunes that apply to a packet of a selective group, or nil.
func (n *Node) prunesFor(g *group, flow *forward.Flow, source netip.Addr, payload []byte) *flowPrunes {
	if _, isPing := echo.Number(payload); isPing {
		return nil // Every member answers a ping, whatever its filter.
	}
	if g.filter.WantsAll() && n.prunes.byFlow[flow] == nil {
		return nil
	}
	p := n.openPrunes(g, flow, source)
	if source != p.source {
		p.source, p.mixedUntil = source, n.now+mixedTime
		clear(p.prunedUntil)
		n.reviewPrunesWithin(0)
	}
	return p
}

// withhold leaves the neighbours that have pruned a flow out of a decision. It reports
// whether that keeps the packet from being sent at all. Such a packet is still kept
// for repair, since a receiver may be about to move to this branch.
func (n *Node) withhold(p *flowPrunes, packet *protocol.Packet, decision *protocol.Decision) bool {
	if p == nil || packet.Relayed {
		return false
	}
	// A deaf radio has listeners that cannot say what they want.
	p.forAnyone = packet.Flooded || sends(decision) && len(decision.Audience) == 0 || env{n}.HasDeafRadio()
	if p.forAnyone {
		p.flow.Withheld = false
		return false
	}
	if len(decision.Audience) == 0 {
		return false
	}
	n.prunes.audience = p.appendUnpruned(n.prunes.audience[:0], n.now, decision.Audience)
	p.flow.Withheld = len(n.prunes.audience) == 0
	if sends(decision) && p.takeRefresh(n.now) {
		return false
	}
	if p.flow.Withheld {
		withheld := sends(decision)
		*decision = protocol.Decision{Action: protocol.Ignore}
		if withheld {
			p.flow.MarkRelayed(packet.Sequence) // A further copy is not to be sent either.
		}
		return withheld
	}
	n.prunes.nextHops = p.appendUnpruned(n.prunes.nextHops[:0], n.now, decision.NextHops)
	decision.Audience, decision.NextHops = n.prunes.audience, n.prunes.nextHops
	return false
}

// appendUnpruned also leaves out a feeder that this node has pruned. It has the flow from
// its own side, and is in an audience only because this node has overheard the packet first.
func (p *flowPrunes) appendUnpruned(list []wire.NodeID, now time.Duration, neighbors []wire.NodeID) []wire.NodeID {
	for _, neighbor := range neighbors {
		prunedFeeder := p.upstream.state == pruned && p.upstream.told && neighbor == p.upstream.feeder.node
		if !prunedFeeder && !p.prunedBy(now, neighbor) {
			list = append(list, neighbor)
		}
	}
	return list
}

// takeRefresh reports whether the present packet is the nearest to the time of a refresh.
// A relay that gets nothing but refreshes therefore passes on each, even if it comes early.
func (p *flowPrunes) takeRefresh(now time.Duration) bool {
	if now+p.flow.Pause/2 < p.refreshedAt+refreshInterval {
		return false
	}
	p.refreshedAt = now
	return true
}

// receivePrune takes a prune or a graft.
func (n *Node) receivePrune(from wire.NodeID, message wire.Message) error {
	var prune wire.Prune
	if err := prune.Parse(message.Body); err != nil {
		return err
	}
	g := n.groups[prune.Group]
	flow := n.flows.Find(forward.FlowKey{Origin: prune.Origin, Boot: prune.Boot, Group: prune.Group})
	switch {
	case g == nil || flow == nil || !n.ownsRepair():
	case message.Type == wire.TypeGraft:
		n.graftedBy(from, flow)
	case prune.Source == flow.Source:
		n.prunedBy(from, n.openPrunes(g, flow, prune.Source))
	}
	return nil
}

func (n *Node) prunedBy(neighbor wire.NodeID, p *flowPrunes) {
	if n.now < p.mixedUntil {
		return
	}
	if len(p.prunedUntil) == 0 {
		p.refreshedAt = n.now
	}
	if !p.prunedBy(n.now, neighbor) {
		n.foundDownstream(p, neighbor)
	}
	p.prunedUntil[neighbor] = n.now + pruneLifetime
}

// graftedBy undoes a neighbour's prune, if there is one.
func (n *Node) graftedBy(neighbor wire.NodeID, flow *forward.Flow) {
	p := n.prunes.byFlow[flow]
	if p == nil || !p.prunedBy(n.now, neighbor) {
		return
	}
	delete(p.prunedUntil, neighbor)
	flow.Withheld = false
	if p.upstream.state == pruned {
		n.graft(p)
	}
}

// expirePrunes forgets what no longer has any effect, so that a group that nobody filters costs nothing again.
func (n *Node) expirePrunes() {
	for _, g := range n.groups {
		g.selective = !g.filter.WantsAll()
	}
	n.prunes.all = slices.DeleteFunc(n.prunes.all, func(p *flowPrunes) bool {
		maps.DeleteFunc(p.prunedUntil, func(_ wire.NodeID, until time.Duration) bool { return until <= n.now })
		if n.inEffect(p) {
			p.group.selective = true
			return false
		}
		p.flow.Withheld, p.flow.Unwanted = false, false
		delete(n.prunes.byFlow, p.flow)
		return true
	})
}

func (n *Node) inEffect(p *flowPrunes) bool {
	if n.flows.Find(p.flow.FlowKey) != p.flow || n.groups[p.flow.Group] != p.group {
		return false
	}
	return !p.group.filter.WantsAll() || len(p.prunedUntil) > 0 || p.upstream.state != forwarding || n.now < p.mixedUntil
}
