package forward

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/window"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// A request is repeated after each RTO until random loss would explain the silence less
	// than once in silenceOdds times. Only then does exponential backoff start, since on a
	// lossy link a missing answer is no sign of congestion.
	silenceOdds = 20
	// minDelivery keeps a link that is nearly dead from being asked without end.
	minDelivery = 0.05
)

// triesBeforeBackoff is how many requests go to a neighbour before the waits grow. They are fewer on
// a busy channel, where more requests would make more of the loss that they answer.
func triesBeforeBackoff(peer Peer) int {
	failure := 1 - min(max(peer.Delivery, minDelivery), 0.99)
	return 2 + int(peer.Room*peer.Room*math.Log(1.0/silenceOdds)/math.Log(failure))
}

// requestBatch gathers packets into as few requests, or refusals, as will hold them.
type requestBatch struct {
	flow    *Flow
	refusal bool
	to      wire.NodeID
	first   uint32
	packets window.Recent
}

// add takes packets in order.
func (b *requestBatch) add(host RepairHost, to wire.NodeID, sequence uint32) {
	if to != b.to || sequence-b.first >= window.RecentSize {
		b.flush(host)
	}
	if b.packets.Mask == 0 {
		b.to, b.first, b.packets.Latest = to, sequence, sequence
	}
	b.packets.Add(sequence)
}

func (b *requestBatch) flush(host RepairHost) {
	if b.packets.Mask == 0 {
		return
	}
	message := wire.Request{Group: b.flow.Group, To: b.to, Origin: b.flow.Origin, Boot: b.flow.Boot, Latest: b.packets.Latest, Mask: b.packets.Mask}
	b.packets.Mask = 0
	if b.refusal {
		host.SendRefusal(message)
	} else {
		host.SendRequest(message)
	}
}

// request asks for the packets that are due, and returns when the next is.
func (r *Repair) request(now time.Duration, flow *Flow) time.Duration {
	r.expire(now, flow)
	s := flow.state()
	if now < s.holdoffUntil && len(s.gaps) > 0 {
		return s.holdoffUntil
	}
	r.requestDue(now, now, flow)
	next := never
	for _, g := range s.gaps {
		next = min(next, g.openedAt+r.window)
		if !g.abandoned && g.requestAt != never {
			next = min(next, g.requestAt+r.lag)
		}
	}
	return next
}

// RequestEarly sends the requests that are only giving way. Call it when a hello is due,
// so that on a full channel they need no frames of their own.
func (r *Repair) RequestEarly(now time.Duration) {
	for _, flow := range r.timers {
		s := flow.state()
		if len(s.gaps) > 0 {
			r.requestDue(now, now+r.host.Peer(flow, cmp.Or(s.feeder.node, s.alternate.node)).GiveWay/2, flow)
		}
	}
}

// requestDue requests the gaps whose time comes by dueBy, in as few messages as it can.
func (r *Repair) requestDue(now, dueBy time.Duration, flow *Flow) {
	requests := requestBatch{flow: flow}
	gaps := flow.state().gaps
	for i := range gaps {
		g := &gaps[i]
		if !g.abandoned && g.requestAt <= dueBy-r.lag {
			r.requestGap(now, &requests, g)
		}
	}
	requests.flush(r.host)
}

// requestGap adds a gap to a request, which is a NACK, and sets the timer for the next try.
func (r *Repair) requestGap(now time.Duration, requests *requestBatch, g *gap) {
	to, peer := r.chooseResponder(now, requests.flow, g)
	if peer.Delivery == 0 {
		g.requestAt = never // The next sighting may name a holder.
		return
	}
	requests.add(r.host, to, g.sequence)
	g.tries++
	requests.flow.state().holdoffUntil = now + peer.RoundTrip/2 + peer.GiveWay
	const maxBackoff = 10
	backoff := min(max(g.tries-triesBeforeBackoff(peer), 0), maxBackoff)
	// Giving way is already a backoff, and doubling it too would leave few tries in the window.
	g.requestAt = now + (peer.RTO-peer.GiveWay)<<backoff + peer.GiveWay
}

// chooseResponder turns to the alternate on every other try, once the usual neighbour has had its chance.
func (r *Repair) chooseResponder(now time.Duration, flow *Flow, g *gap) (wire.NodeID, Peer) {
	s := flow.state()
	usual := g.holder
	if usual == 0 {
		usual = s.feeder.node
	}
	peer := r.host.Peer(flow, usual)
	failing := peer.Delivery == 0 || g.tries > triesBeforeBackoff(peer) && g.tries%2 == 1
	if failing && r.alive(now, s.alternate) {
		if other := r.host.Peer(flow, s.alternate.node); other.Delivery > 0 {
			return s.alternate.node, other
		}
	}
	return usual, peer
}

// abandon counts a packet as lost only once, however many reasons there come to be.
func (r *Repair) abandon(flow *Flow, g *gap, why Outcome) {
	if !g.abandoned {
		g.abandoned = true
		r.host.Count(flow, why)
	}
}

// expire forgets the gaps that are too old to be worth filling, or to tell from a copy.
func (r *Repair) expire(now time.Duration, flow *Flow) {
	s := flow.state()
	s.gaps = slices.DeleteFunc(s.gaps, func(g gap) bool {
		if now-g.openedAt < r.window && s.latest-g.sequence <= windowSize {
			return false
		}
		r.abandon(flow, &g, Expired)
		r.gapCount--
		if !s.hasFloor || wire.After(g.sequence, s.floor) {
			s.floor, s.hasFloor = g.sequence, true
		}
		return true
	})
	if len(s.gaps) == 0 && cap(s.gaps) > window.RecentSize {
		s.gaps = nil
	}
}

// Refused takes a neighbour's word that some packets will not come.
func (r *Repair) Refused(now time.Duration, flow *Flow, from wire.NodeID, refusal *wire.Request) {
	s := flow.state()
	for sequence := range (window.Recent{Latest: refusal.Latest, Mask: refusal.Mask}).All() {
		at, found := s.search(sequence)
		// An alternate's lack says nothing of the feeder.
		if found && (from == s.feeder.node || from == s.gaps[at].holder) {
			r.abandon(flow, &s.gaps[at], Refused)
		}
	}
	r.Release(now, flow)
}
