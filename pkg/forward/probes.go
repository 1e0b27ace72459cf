package forward

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// A probe is sent if the delay that it may be expected to save is probeGain times its airtime.
	probeGain = 200
	// minProbeCost stands for the airtime of a link so fast that only the processors at its two ends count.
	minProbeCost = 100 * time.Microsecond
	// minLoss is assumed of a link that has lost nothing lately. On a fast one it is worth one probe.
	minLoss = 0.025
	// maxPauseGrowth bounds what one pause adds to twice the longest, so that a silence
	// does not make the node slow to probe after the next burst.
	maxPauseGrowth = 50 * time.Millisecond
)

// Risk describes the neighbours for which a packet is sent.
type Risk struct {
	// Loss is the chance that one of them misses a frame.
	Loss float64
	// Worst is the neighbour that is the most likely to, if they are known.
	Worst wire.NodeID
	// Repeats is how many more times the packet is sent to it unasked.
	Repeats int
	// RTO is how long they may take to ask.
	RTO time.Duration
	// ProbeTime is the airtime of a probe.
	ProbeTime time.Duration
	// OfferInterval is the time between the offers that cost no frame of their own.
	OfferInterval time.Duration
}

// senderState is what a node has sent of a flow.
type senderState struct {
	// queued is the latest packet that has been queued, if any has.
	queued    uint32
	hasQueued bool
	offered   bool
	// sent is the latest packet that has left, at sentAt, and note the protocol's part of its note.
	sent   uint32
	sentAt time.Duration
	note   uint8
	// pause is the longest recent time between packets. It fades with each.
	pause time.Duration

	risk Risk
	// tailLoss is the chance that a neighbour has missed that packet, and each probe since.
	tailLoss float64
	probeAt  time.Duration
	// repeats is how many of those the latest packet has yet to get.
	repeats int
}

// Sending says that a packet is about to be queued for the first time. It is kept once it
// has left, so that a long queue uses up neither its time in the cache nor its room.
func (r *Repair) Sending(now time.Duration, flow *Flow, header *wire.Data, payload []byte, note uint8, risk Risk) {
	s := flow.state()
	s.note, s.risk = note&^wire.HistoryMask, risk
	if !s.hasQueued || wire.After(header.Sequence, s.queued) || wire.After(s.queued, flow.window.latest) {
		s.queued, s.hasQueued = header.Sequence, true
		return
	}
	// Later packets will leave before this one, and a request for it must not be refused meanwhile.
	r.cache.Keep(flow, header, payload, now+r.window)
	if kept := flow.Kept(header.Sequence); kept != nil {
		kept.lastSend = lastSend{at: now, queued: true}
	}
}

// inQueue reports whether a packet that is not kept has yet to leave.
func (s *senderState) inQueue(sequence uint32) bool {
	return s.hasQueued && !wire.After(sequence, s.queued) && (!s.offered || wire.After(sequence, s.sent))
}

// Trusted says that the neighbours have probably heard a packet from another node, so
// that this one does not send it. It is offered all the same.
func (r *Repair) Trusted(now time.Duration, flow *Flow, sequence uint32) {
	r.noteSent(now, flow, sequence)
}

// Left says that a radio has taken a packet.
func (r *Repair) Left(now time.Duration, flow *Flow, header *wire.Data, payload []byte) {
	kept := flow.Kept(header.Sequence)
	if kept == nil {
		kept = r.cache.keep(flow, header, payload, now+r.window)
	}
	if kept == nil {
		return
	}
	kept.lastSend = lastSend{at: now, sent: true, only: kept.lastSend.only}
	if !r.noteSent(now, flow, header.Sequence) {
		return
	}
	s := flow.state()
	s.tailLoss, s.repeats = max(s.risk.Loss, minLoss), s.risk.Repeats
	s.probeAt = s.nextProbe(now)
	r.wake(flow, s.probeAt)
	if s.repeats > 0 {
		r.wake(flow, now)
	}
}

// noteSent reports whether the packet is the latest so far.
func (r *Repair) noteSent(now time.Duration, flow *Flow, sequence uint32) bool {
	s := flow.state()
	// The second test lets go of a latest that was damaged.
	if s.offered && !wire.After(sequence, s.sent) && now-s.sentAt < r.window {
		return false
	}
	if s.offered {
		s.pause = max(s.pause-s.pause/16, min(now-s.sentAt, 2*s.pause+maxPauseGrowth))
	} else {
		s.offered = true
		r.offering = append(r.offering, flow)
	}
	s.sent, s.sentAt, s.tailLoss = sequence, now, 0
	return true
}

// nextProbe is when a probe is next worth its airtime, or never. It saves a neighbour the
// wait for the flow's next packet, or once that is overdue, the wait for the next offer.
func (s *senderState) nextProbe(now time.Duration) time.Duration {
	worth := func(saved time.Duration) bool {
		return s.tailLoss*float64(saved) > probeGain*float64(max(s.risk.ProbeTime, minProbeCost))
	}
	soonest, nextPacket := now+s.risk.RTO, s.sentAt+s.pause
	switch {
	case worth(min(nextPacket-soonest, s.risk.OfferInterval)):
		return soonest
	case worth(s.risk.OfferInterval):
		return max(soonest, nextPacket+s.pause/2)
	}
	return never
}

// probe sends a tail loss probe (RFC 8985, section 7) if one is due, and returns when the next is.
// No later packet shows the loss of a burst's last one, so the probe offers it.
func (r *Repair) probe(now time.Duration, flow *Flow) time.Duration {
	s := flow.state()
	for ; s.repeats > 0; s.repeats-- {
		if kept := flow.Kept(s.sent); kept != nil {
			r.host.Resend(kept, s.note, s.risk.Worst)
		}
	}
	if s.tailLoss == 0 {
		return never
	}
	if s.probeAt <= now {
		r.sendOffers([]*Flow{flow})
		s.tailLoss *= min(max(s.risk.Loss, minLoss), 1-1.0/silenceOdds)
		s.probeAt = s.nextProbe(now)
	}
	return s.probeAt
}

// OfferRecent offers the flows that the node has sent since a time. Call it when a hello
// is due, so that the offers share its packet.
func (r *Repair) OfferRecent(now, since time.Duration) {
	r.offering = slices.DeleteFunc(r.offering, func(flow *Flow) bool {
		s := flow.state()
		s.offered = now-s.sentAt < max(r.window, now-since)
		s.hasQueued = s.hasQueued && s.offered
		return !s.offered
	})
	slices.SortStableFunc(r.offering, func(a, b *Flow) int { return a.Group.Compare(b.Group) })
	for rest := r.offering; len(rest) > 0; {
		count := 1
		for count < min(len(rest), wire.MaxOffers) && rest[count].Group == rest[0].Group {
			count++
		}
		r.sendOffersSince(rest[:count], since)
		rest = rest[count:]
	}
}

func (r *Repair) sendOffers(flows []*Flow) { r.sendOffersSince(flows, longAgo) }

// sendOffersSince takes flows of one group.
func (r *Repair) sendOffersSince(flows []*Flow, since time.Duration) {
	r.offers.Group, r.offers.Flows = flows[0].Group, r.offers.Flows[:0]
	for _, flow := range flows {
		s := flow.state()
		if s.sentAt >= since && !flow.Withheld && flow.Kept(s.sent) != nil {
			r.offers.Flows = append(r.offers.Flows, wire.Offer{Origin: flow.Origin, Boot: flow.Boot, Latest: s.sent, Note: s.note | flow.History(s.sent)})
		}
	}
	if len(r.offers.Flows) > 0 {
		r.host.SendOffers(&r.offers)
	}
}
