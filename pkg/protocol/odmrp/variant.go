package odmrp

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// variant is the rules in which the protocols of the family differ.
type variant interface {
	// complete adds to a query of this node's, which has sent earlier ones for the flow.
	complete(q *query, earlier int)
	// admit says whether this node passes on a new query, and after how long.
	admit(q *query) (hold time.Duration, admitted bool)
	// heardForwarder notes a reply from a neighbour in the forwarding group.
	heardForwarder(now time.Duration, g *group, neighbor wire.NodeID)
	// standBy sees each copy that a node outside the forwarding group hears. It
	// lists the neighbours that must be heard relaying it within the timeout.
	standBy(now time.Duration, g *group, packet *protocol.Packet) (watched []wire.NodeID, timeout time.Duration)
	// stepsIn reports whether to send a packet that was kept on standby.
	stepsIn(g *group, silence *protocol.Silence) bool
	describe(now time.Duration, g *group, detail map[string]string)
}

// base is plain ODMRP, whose rules hold unless a variant says otherwise.
type base struct{}

func (base) complete(*query, int)                              {}
func (base) admit(*query) (time.Duration, bool)                { return 0, true }
func (base) heardForwarder(time.Duration, *group, wire.NodeID) {}
func (base) stepsIn(*group, *protocol.Silence) bool            { return false }
func (base) describe(time.Duration, *group, map[string]string) {}

func (base) standBy(time.Duration, *group, *protocol.Packet) ([]wire.NodeID, time.Duration) {
	return nil, 0
}
