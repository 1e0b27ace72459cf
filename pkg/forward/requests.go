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
	// A neighbour is asked at an even pace until chance would explain its silence
	// less than once in unlikely times. From then on each wait is twice the last.
	unlikely = 20
	// leastDelivery keeps a link that is nearly dead from being asked without end.
	leastDelivery = 0.05
)

// evenTries is how many requests go to a neighbour before the waits grow. They are fewer on
// a busy channel, where more requests would make more of the loss that they answer.
func evenTries(peer Peer) int {
	failure := 1 - min(max(peer.Delivery, leastDelivery), 0.99)
	return 2 + int(peer.Room*peer.Room*math.Log(1.0/unlikely)/math.Log(failure))
}

// batch gathers packets into as few requests, or refusals, as will hold them.
type batch struct {
	flow    *Flow
	refusal bool
	to      wire.NodeID
	first   uint32
	packets window.Recent
}

// add takes packets in order.
func (b *batch) add(host RepairHost, to wire.NodeID, sequence uint32) {
	if to != b.to || sequence-b.first >= window.RecentSize {
		b.flush(host)
	}
	if b.packets.Mask == 0 {
		b.to, b.first, b.packets.Latest = to, sequence, sequence
	}
	b.packets.Add(sequence)
}

func (b *batch) flush(host RepairHost) {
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
	if now < s.quietUntil && len(s.gaps) > 0 {
		return s.quietUntil
	}
	r.askDue(now, now, flow)
	next := never
	for _, g := range s.gaps {
		next = min(next, g.openedAt+r.window)
		if !g.abandoned && g.askAt != never {
			next = min(next, g.askAt+r.lag)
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
			r.askDue(now, now+r.host.Peer(flow, cmp.Or(s.feeder.node, s.standIn.node)).GiveWay/2, flow)
		}
	}
}

func (r *Repair) askDue(now, dueBy time.Duration, flow *Flow) {
	requests := batch{flow: flow}
	gaps := flow.state().gaps
	for i := range gaps {
		if g := &gaps[i]; !g.abandoned && g.askAt <= dueBy-r.lag {
			r.ask(now, &requests, g)
		}
	}
	requests.flush(r.host)
}

func (r *Repair) ask(now time.Duration, requests *batch, g *gap) {
	to, peer := r.whomToAsk(now, requests.flow, g)
	if peer.Delivery == 0 {
		g.askAt = never // The next sighting may name a holder.
		return
	}
	requests.add(r.host, to, g.sequence)
	g.tries++
	requests.flow.state().quietUntil = now + peer.RoundTrip/2 + peer.GiveWay
	const longestBackoff = 10
	backoff := min(max(g.tries-evenTries(peer), 0), longestBackoff)
	// Giving way is already a backoff, and doubling it too would leave few tries in the window.
	g.askAt = now + (peer.RTO-peer.GiveWay)<<backoff + peer.GiveWay
}

// whomToAsk turns to the stand-in on every other try, once the usual neighbour has had its chance.
func (r *Repair) whomToAsk(now time.Duration, flow *Flow, g *gap) (wire.NodeID, Peer) {
	s := flow.state()
	usual := g.holder
	if usual == 0 {
		usual = s.feeder.node
	}
	peer := r.host.Peer(flow, usual)
	failing := peer.Delivery == 0 || g.tries > evenTries(peer) && g.tries%2 == 1
	if failing && r.alive(now, s.standIn) {
		if other := r.host.Peer(flow, s.standIn.node); other.Delivery > 0 {
			return s.standIn.node, other
		}
	}
	return usual, peer
}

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
		// A stand-in's lack says nothing of the feeder.
		if found && (from == s.feeder.node || from == s.gaps[at].holder) {
			r.abandon(flow, &s.gaps[at], Refused)
		}
	}
	r.wake(flow, r.release(now, flow))
}
