package maodv

import "github.com/mcastd/mcastd/pkg/wire"

// mergeInto has a leader give way to a higher one, a merge at a time.
func (g *group) mergeInto(rival wire.NodeID) {
	if g.search.purpose == toMerge {
		g.search.rival = max(g.search.rival, rival)
		return
	}
	g.search = search{purpose: toMerge, rival: rival}
	g.attempt()
}

func (g *group) requestMerge() {
	if via := g.toward(g.search.rival); via != 0 {
		g.request(via, position{leader: g.search.rival, sequence: g.position.sequence}, 0)
	} else {
		g.search = search{}
	}
}

// acceptMerge answers if this node is a leader that outranks the origin.
func (g *group) acceptMerge(from wire.NodeID, q *request) bool {
	if !g.leading || g.self < q.id.origin {
		return false
	}
	if wire.After(q.known.sequence, g.position.sequence) {
		g.position.sequence = q.known.sequence
	}
	g.position.sequence++
	g.passMerge(from, q.id)
	return true
}

// passMerge activates a link downward, and sends the reply over it.
func (g *group) passMerge(to wire.NodeID, id requestID) {
	if to != 0 && to != g.upstream.node && g.adopt(to) {
		g.sendReply(to, reply{group: g.addr, merge: true, id: id, position: g.position})
	}
}

// receiveMergeReply changes a node's upstream only for a higher leader. Merges
// that cross therefore cannot close a cycle: the later one is turned away.
func (r *router) receiveMergeReply(from wire.NodeID, p reply) error {
	g, err := r.groups.Open(p.group, r.newGroup)
	if err != nil {
		return err
	}
	var back, oldUpstream wire.NodeID
	key := trailKey{p.group, p.id}
	// Inside the origin's tree the way to it is up, whichever way the request came.
	if t := r.trails[key]; t != nil && g.position.leader != p.id.origin {
		back = t.back
	}
	delete(r.trails, key)
	switch {
	case from == g.upstream.node:
	case g.onTree && g.position.leader >= p.position.leader:
		g.tell(from, actPrune)
		g.dropChild(from)
		g.pruneIfIdle()
		return nil
	default:
		oldUpstream = g.upstream.node
		g.attach(from)
	}
	if g.follow(p.position); g.upstream.node == 0 {
		return nil
	}
	if oldUpstream != back {
		g.passMerge(oldUpstream, requestID{})
	}
	g.passMerge(back, p.id)
	g.pruneIfIdle()
	return nil
}
