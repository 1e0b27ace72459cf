package adaptive

import (
	"math/bits"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

func (r *router) receiveRequest(now time.Duration, from wire.NodeID, body []byte) error {
	q, err := parseRequest(body)
	if g := r.groups.Find(q.group); err == nil && g != nil && q.holder == r.self {
		if f := g.flow(now, q.flowID); f != nil {
			g.answer(now, f, from, &q)
		}
	}
	return err
}

// answer sends what the node has, and seeks the rest if it is on the tree.
func (g *group) answer(now time.Duration, f *flow, asker wire.NodeID, q *request) {
	wanted := f.align(q.mask, q.latest)
	if lacking := wanted &^ f.have.Mask &^ f.want; lacking != 0 && g.attached() {
		f.want, f.young[0] = f.want|lacking, f.young[0]|lacking
		g.seek(now, f, f.from, lacking, 0)
	}
	if g.load(asker).Queued > backlog {
		return
	}
	// One broadcast answers all who ask at about the same time.
	if now-f.resentAt > g.patience(asker)/2 {
		f.resent, f.resentAt = 0, now
	}
	for due := wanted & f.have.Mask &^ f.resent; due != 0 && g.mayResend(now, asker); {
		oldest := bits.Len64(due) - 1
		due &^= 1 << oldest
		if broadcast := g.resend(now, f, f.have.Latest-uint32(oldest), asker); broadcast {
			f.resent |= 1 << oldest
		}
	}
}

func (g *group) resend(now time.Duration, f *flow, sequence uint32, to wire.NodeID) (broadcast bool) {
	decision := protocol.Decision{Action: protocol.Relay, Note: f.history(sequence)}
	if g.overBackboneStill(now, f) {
		decision.Note |= viaBackbone
	}
	g.nextHops = append(g.nextHops[:0], to)
	decision.Audience = g.nextHops
	if g.unicastPays(g.nextHops, f.size) {
		decision.Unicast, decision.NextHops = true, g.nextHops
	}
	g.env.Resend(protocol.Packet{Group: g.addr, Origin: f.origin, Boot: f.boot, Sequence: sequence}, decision)
	return !decision.Unicast
}
