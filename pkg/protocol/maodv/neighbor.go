package maodv

import (
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// maxNeighbors bounds a group's children, and the users of its route.
const maxNeighbors = wire.MaxHeard

// neighbor is one run of a next hop: what it held is gone when it restarts.
type neighbor struct {
	node wire.NodeID
	boot uint32
}

func (r *router) neighbor(node wire.NodeID) neighbor {
	r.env.Wake(r.now + r.config.HelloInterval) // to start watching it
	if link := r.env.Link(node); link != nil {
		return neighbor{node, link.Boot}
	}
	return neighbor{node: node}
}

// lost reports whether a neighbour has fallen silent, gone deaf or restarted.
func (r *router) lost(n neighbor) bool {
	link := r.env.Link(n.node)
	return link == nil || link.Boot != n.boot || link.OneWay ||
		r.due(link.LastHeard+time.Duration(r.config.AllowedHelloLoss)*r.config.HelloInterval)
}

func (r *router) HelloInterval() time.Duration { return r.config.HelloInterval }

func (*router) AppendNote(_ time.Duration, note []byte, _ []wire.NodeID) []byte { return note }

// ReceiveHello has the links looked at without delay if the sender has just
// started, or does not hear this node.
func (r *router) ReceiveHello(now time.Duration, from wire.NodeID, hello *wire.Hello) error {
	if link := r.env.Link(from); hello.Solicit || link != nil && link.OneWay {
		r.env.Wake(now)
	}
	return nil
}
