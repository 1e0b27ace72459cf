package node

import (
	"net/netip"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// Tracer is a Host that wants to know why routes change. A change is no trouble, so it is
// not a Notice: each one is reported, and none takes a place among the standing notices.
type Tracer interface {
	Host
	ParentChanged(ParentChange)
}

// ParentChange is a node's move from one parent to another. Zero means no parent.
type ParentChange struct {
	Group    netip.Addr
	From, To wire.NodeID
	Reason   string
}

var _ protocol.Tracer = env{}

func (e env) ParentChanged(group netip.Addr, from, to wire.NodeID, reason string) {
	if tracer, ok := e.n.host.(Tracer); ok {
		tracer.ParentChanged(ParentChange{Group: group, From: from, To: to, Reason: reason})
	}
}
