package maodv

import (
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// helloLead is how long a hello that has been hurried may take to leave.
	helloLead = 200 * time.Millisecond
	// idleHellos is how many hello intervals may pass while no neighbour needs one.
	idleHellos = 5
)

// HelloInterval is the slow pace. The hellos that keep a link alive come from showSelf.
func (r *router) HelloInterval() time.Duration { return idleHellos * r.config.HelloInterval }

func (r *router) AppendNote(now time.Duration, note []byte, _ []wire.NodeID) []byte {
	r.shownAt = now
	return note
}

// ReceiveHello has the links looked at without delay if the sender has just
// started, or does not hear this node.
func (r *router) ReceiveHello(now time.Duration, from wire.NodeID, hello *wire.Hello) error {
	if link := r.env.Link(from); hello.Solicit || link != nil && link.OneWay {
		r.env.Wake(now)
	}
	return nil
}

// showSelf is for a node that neighbours watch. Any broadcast does for a hello.
func (r *router) showSelf() {
	if r.due(r.shownAt + r.config.HelloInterval - helloLead) {
		r.env.HurryHello()
		r.after(helloLead)
	}
}
