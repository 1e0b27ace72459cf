package adaptive

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

const maxReminders = 2

// sentPacket plans reminders of a packet that has gone over a lossy link, in case
// no other follows to show the gap.
func (g *group) sentPacket(now time.Duration, f *flow, decision *protocol.Decision) {
	f.sentAt, f.remindAt, f.backbone = now, protocol.Never, decision.Note&viaBackbone != 0
	if !decision.Unicast && !g.allCongested() && g.mayBeMissed(decision) {
		wait := 2 * g.patience(0)
		if f.gap < g.config.HelloInterval/2 {
			wait += 2 * f.gap // The next packet will do it for nothing.
		}
		f.remindAt, f.reminders = g.plan(now+wait), maxReminders
	}
}

// mayBeMissed reports whether a broadcast is meant for a neighbour on a lossy link.
func (g *group) mayBeMissed(decision *protocol.Decision) bool {
	if decision.Note&viaBackbone == 0 {
		return slices.ContainsFunc(g.nextHops, g.lossy)
	}
	return g.anyLossy()
}

func (g *group) remind(now time.Duration, f *flow) {
	if o, holds := f.offer(); holds {
		g.offers = append(g.offers[:0], o)
		g.broadcast(typeSummary, appendSummary(g.body[:0], g.addr, g.offers))
	}
	f.remindAt = protocol.Never
	if f.reminders--; f.reminders > 0 {
		f.remindAt = now + 3*g.patience(0)
	}
}

// summarize offers the packets of each flow that this node has lately sent.
func (g *group) summarize(now time.Duration) {
	g.offers = g.offers[:0]
	for _, f := range g.flowOrder {
		if o, holds := f.offer(); holds && now-f.sentAt < g.config.HelloInterval*3/2 && !g.allCongested() {
			g.offers = append(g.offers, o)
		}
	}
	for offers := range slices.Chunk(g.offers, maxOffers) {
		g.broadcast(typeSummary, appendSummary(g.body[:0], g.addr, offers))
	}
}

func (r *router) receiveSummary(now time.Duration, from wire.NodeID, body []byte) error {
	addr, offers, err := parseSummary(body, r.offers[:0])
	if r.offers = offers; err != nil {
		return err
	}
	g, err := r.groups.Open(addr, r.newGroup)
	if err != nil {
		return err
	}
	for _, o := range offers {
		if f := g.open(now, o); f != nil {
			g.learn(now, f, o)
			// The packet may still be on its way by another branch.
			g.seek(now, f, from, f.align(o.held(), o.latest), r.patience(from))
		}
	}
	return nil
}
