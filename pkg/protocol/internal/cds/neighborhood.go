package cds

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	maxPriority = 127
	// In a note a neighbour is lost (0), heardOnly, or symmetric with its priority.
	heardOnly = 0x01
	symmetric = 0x80
)

// peer is a neighbour's latest hello.
type peer struct {
	neighbor
	heardAt time.Duration
	holds   int
	hearsUs bool
}

// Neighborhood is two hops around a node, as the notes of hellos describe them.
type Neighborhood struct {
	env   protocol.Env
	hold  func() time.Duration
	peers map[wire.NodeID]*peer

	// announced is the priority that the neighbours know, by which they too elect.
	announced uint8
	neighbors []neighbor
	election  election
	relay     bool
	outdated  bool
}

// New returns an empty neighbourhood, which asks hold how long a hello counts.
func New(env protocol.Env, hold func() time.Duration) *Neighborhood {
	return &Neighborhood{env: env, hold: hold, peers: map[wire.NodeID]*peer{}}
}

// AppendNote adds this node's priority, and then a byte for each node in heard.
// With priority zero, the node ranks by its number of neighbours.
func (n *Neighborhood) AppendNote(note []byte, heard []wire.NodeID, priority uint8) []byte {
	start, degree := len(note), 0
	note = append(note, 0)
	for _, id := range heard {
		var status byte
		if p := n.peers[id]; p != nil && p.hearsUs {
			status = symmetric | p.priority
			degree++
		} else if p != nil {
			status = heardOnly
		}
		note = append(note, status)
	}
	n.announced, n.outdated = cmp.Or(priority, uint8(min(degree, maxPriority))), true
	note[start] = n.announced
	return note
}

// Receive takes in a hello that counts for holds times the usual hold, and returns
// the part of its note that follows AppendNote's.
func (n *Neighborhood) Receive(now time.Duration, from wire.NodeID, hello *wire.Hello, holds int) (rest []byte, err error) {
	rest, complete := After(hello)
	if !complete {
		return nil, wire.ErrMalformed
	}
	p := n.peers[from]
	if p == nil {
		p = new(peer)
		n.peers[from] = p
	}
	*p = peer{neighbor: neighbor{rank{hello.Note[0] & maxPriority, from}, p.neighbors[:0]}, heardAt: now, holds: holds}
	for i, id := range hello.Heard {
		if status := hello.Note[1+i]; id == n.env.Self() {
			p.hearsUs = status != 0
		} else if status&symmetric != 0 {
			p.neighbors = append(p.neighbors, rank{status & maxPriority, id})
		}
	}
	n.outdated = true
	n.env.Wake(n.expiry(p))
	return rest, nil
}

// After returns the part of a hello's note that follows AppendNote's, if that is complete.
func After(hello *wire.Hello) (rest []byte, complete bool) {
	if len(hello.Note) < 1+len(hello.Heard) {
		return nil, false
	}
	return hello.Note[1+len(hello.Heard):], true
}

// Lost reports whether a complete note says that the hellos of the node at one place have stopped.
func Lost(hello *wire.Hello, at int) bool { return hello.Note[1+at] == 0 }

func (n *Neighborhood) expiry(p *peer) time.Duration {
	return p.heardAt + time.Duration(p.holds)*n.hold()
}

// Advance forgets the neighbours that have fallen silent.
func (n *Neighborhood) Advance(now time.Duration) {
	for id, p := range n.peers {
		if protocol.Due(n.env, now, n.expiry(p)) {
			delete(n.peers, id)
			n.outdated = true
		}
	}
}

// ForgetUnlinked forgets the neighbours that the router has given up sooner than their hellos said.
func (n *Neighborhood) ForgetUnlinked() {
	for id := range n.peers {
		if n.env.Link(id) == nil {
			delete(n.peers, id)
			n.outdated = true
		}
	}
}

// IsRelay holds the election only when its result is needed.
func (n *Neighborhood) IsRelay() bool {
	if n.outdated {
		n.neighbors = n.neighbors[:0]
		for _, p := range n.peers {
			if p.hearsUs {
				n.neighbors = append(n.neighbors, p.neighbor)
			}
		}
		slices.SortFunc(n.neighbors, func(a, b neighbor) int { return cmp.Compare(a.id, b.id) })
		n.relay, n.outdated = n.election.isRelay(rank{n.announced, n.env.Self()}, n.neighbors), false
	}
	return n.relay
}

// Priority is the one last announced.
func (n *Neighborhood) Priority() int { return int(n.announced) }

// Linked reports whether a neighbour says that it and another node hear each other.
func (n *Neighborhood) Linked(neighbor, other wire.NodeID) bool {
	p := n.peers[neighbor]
	return p != nil && slices.ContainsFunc(p.neighbors, func(r rank) bool { return r.id == other })
}
