package acmp

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// maxEdges bounds a node's edges in one group, and the RARs that wait at it.
const maxEdges = 256

// edge is a link of the tree, to the parent or a child.
type edge struct {
	node wire.NodeID
	// until is Never, except on an edge that is left over from an earlier round.
	until   time.Duration
	watchAt time.Duration

	broken bool
	// rings counts the searches for the other end, and ringAt is when the latest has failed.
	rings  int
	ringAt time.Duration
}

func (e *edge) current() bool { return e.until == protocol.Never }

// watched reports whether silence on the edge calls for anything.
func (e *edge) watched() bool { return e.current() && !e.broken }

type edges []edge

// find returns the present round's edge to a neighbour, or nil.
func (es edges) find(node wire.NodeID) *edge {
	for i := range es {
		if e := &es[i]; e.node == node && e.current() {
			return e
		}
	}
	return nil
}

// add makes a sound edge to a neighbour, in place of any other.
func (es *edges) add(node wire.NodeID) {
	es.remove(node)
	*es = append(*es, edge{node: node, until: protocol.Never})
}

func (es *edges) remove(node wire.NodeID) {
	*es = slices.DeleteFunc(*es, func(e edge) bool { return e.node == node })
}

// hasRoom reports whether a neighbour may be added.
func (es edges) hasRoom(node wire.NodeID) bool {
	return len(es) < maxEdges || slices.ContainsFunc(es, func(e edge) bool { return e.node == node })
}

// retire ends the edges' round, and any repair of them.
func (es edges) retire(until time.Duration) {
	for i, e := range es {
		es[i] = edge{node: e.node, until: min(e.until, until)}
	}
}

func (es *edges) expire(env protocol.Env, now time.Duration) {
	*es = slices.DeleteFunc(*es, func(e edge) bool { return protocol.Due(env, now, e.until) })
}
