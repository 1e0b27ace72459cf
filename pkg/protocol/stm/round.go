package stm

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol/internal/idset"
	"github.com/mcastd/mcastd/pkg/wire"
)

// phase is how far a node has come in its round.
type phase int

const (
	starting phase = iota // the neighbours are not yet steady
	updating              // the children's UPDATED are awaited
	updated               // the parent's FIND is awaited
	finding               // the children's FOUND are awaited
	found
)

func (p phase) String() string {
	return [...]string{"starting", "updating", "updated", "finding", "found"}[p]
}

// round is a node's part in the latest UPDATE and FIND.
type round struct {
	id      roundID
	phase   phase
	began   time.Duration
	awaited idset.Set
	subtree census

	// best is the lightest outgoing edge that this node knows. It lies through via:
	// a link of the tree, or the edge itself.
	best edge
	via  wire.NodeID
	// changed says that a link has gone or a membership has changed since the round began.
	changed bool
	// toldBest and toldChanged are what the parent knows of those.
	toldBest    edge
	toldChanged bool
}

func (r *router) startRound(now time.Duration) {
	r.withdraw(now)
	r.counter++
	r.update(now, roundID{r.self, r.counter})
}

// update passes UPDATE down, and starts the census of this node's subtree.
func (r *router) update(now time.Duration, id roundID) {
	r.round = round{id: id, phase: updating, began: now, subtree: census{idset.Set{r.self}, map[netip.Addr]receivers{}}}
	for group := range r.joined {
		r.subtree.groups[group] = receivers{count: 1, own: true}
	}
	r.spread(now, &message{kind: typeUpdate, round: id})
}

// admits reports whether the subtree's census has room for another group. Each round
// counts afresh, so under a limit that has fallen the last round's groups keep their places.
func (r *router) admits(group netip.Addr) bool {
	if limit := r.groupLimit(); len(r.replica.groups) <= limit {
		return len(r.subtree.groups) < limit
	}
	_, counted := r.replica.groups[group]
	return counted && len(r.subtree.groups) < maxGroups
}

// find passes the fragment's census down.
func (r *router) find(now time.Duration, fragment census) {
	r.phase, r.replica = finding, fragment
	r.releaseFlows()
	r.spread(now, &message{kind: typeFind, round: r.id, census: fragment})
}

func (r *router) spread(now time.Duration, m *message) {
	r.awaited = r.children()
	r.courier.send(now, m, r.awaited...)
	if len(r.awaited) == 0 {
		r.echo(now)
	}
}

// waitsFor reports whether the round cannot go on without a neighbour. Each
// fragment that has chosen an edge to this one then waits too.
func (r *router) waitsFor(id wire.NodeID) bool {
	return r.awaited.Has(id) || id == r.parent && r.phase == updated
}

// echoed stops waiting for a child.
func (r *router) echoed(now time.Duration, child wire.NodeID) {
	if r.awaited.Remove(child) && len(r.awaited) == 0 {
		r.echo(now)
	}
}

// echo ends this node's part in UPDATE or FIND.
func (r *router) echo(now time.Duration) {
	switch {
	case r.phase == finding:
		r.phase = found
		for _, id := range r.neighbors {
			r.consider(r.outgoing(now, r.peers[id]), id)
		}
		if r.parent != 0 {
			r.tell(now, typeFound)
		}
	case r.parent == 0:
		r.find(now, r.subtree)
	default:
		r.phase = updated
		r.courier.send(now, &message{kind: typeUpdated, round: r.id, census: r.subtree}, r.parent)
	}
}

// outgoing is the edge to a neighbour that the replica does not list, or no edge.
func (r *router) outgoing(now time.Duration, p *peer) edge {
	switch {
	case p.link != nil || r.replica.nodes.Has(p.id):
	case p.offer.stands(now):
		// Signals drift, and the two fragments must rank the edge alike.
		return edgeBetween(r.self, p.id, p.offer.weight)
	case p.hearsUs:
		return edgeBetween(r.self, p.id, p.weight())
	}
	return edge{}
}

func (r *router) consider(e edge, via wire.NodeID) {
	if e.lighter(r.best) {
		r.best, r.via = e, via
	}
}

// tell sends the parent a FOUND or an ALERT.
func (r *router) tell(now time.Duration, kind wire.MessageType) {
	r.toldBest, r.toldChanged = r.best, r.changed
	r.courier.send(now, &message{kind: kind, round: r.id, edge: r.best, changed: r.changed}, r.parent)
}

// alert tells the parent what has come up since FOUND. A root that knows of an
// outgoing edge needs no word of a change: a round follows, whether it merges or not.
func (r *router) alert(now time.Duration) {
	if r.best.lighter(r.toldBest) && r.via != r.parent || r.changed && !r.toldChanged && !r.toldBest.exists() {
		r.tell(now, typeAlert)
	}
}

// receiveRound handles a message of a round, from a link of the tree. One of an
// earlier round can be ignored, since the present one will reach its sender.
func (r *router) receiveRound(now time.Duration, p *peer, m *message) (err error) {
	switch {
	case m.kind == typeUpdate:
		r.update(now, m.round)
	case m.round != r.id:
	case m.kind == typeUpdated && r.phase == updating && r.awaited.Has(p.id):
		p.link.beyond = m.census.groups
		err = r.subtree.add(m.census, r.admits)
		r.echoed(now, p.id)
	case m.kind == typeFind && r.phase == updated:
		p.link.beyond = m.census.outside(r.subtree)
		m.census.adopt(r.subtree)
		r.find(now, m.census)
	case (m.kind == typeFound || m.kind == typeAlert) && r.phase >= finding:
		r.consider(m.edge, p.id)
		r.changed = r.changed || m.changed
		if m.kind == typeFound {
			r.echoed(now, p.id)
		}
	}
	return err
}
