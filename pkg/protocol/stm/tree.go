package stm

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// link is one of this node's links on the tree.
type link struct {
	since time.Duration
	// beyond is the receivers on its far side, which hold wherever the root moves.
	beyond map[netip.Addr]receivers
}

func (r *router) addLink(now time.Duration, p *peer) {
	if p.link == nil {
		p.link, p.offer = &link{since: now}, offer{}
		r.links.Add(p.id)
	}
}

func (r *router) children() []wire.NodeID { return r.links.AppendExcept(nil, r.parent) }

// cut ends all dealings with a neighbour. A round that is under way goes on
// without it, so that no run of changes can keep a fragment from merging.
func (r *router) cut(now time.Duration, p *peer) {
	r.courier.cancel(p.id)
	if r.links.Remove(p.id) {
		p.link, p.assembly, r.changed = nil, assembly{}, true
	}
	switch p.id {
	case r.parent, r.bid.to:
		r.parent, r.bid = 0, bid{}
		r.startRound(now)
	default:
		r.echoed(now, p.id)
	}
}
