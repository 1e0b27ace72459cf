package forward

import (
	"math/bits"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// maxQueueDelay is how long a packet that was to be sent is taken to be still on its way.
const maxQueueDelay = time.Second

// lastSend is a kept packet's latest transmission, which a request may have crossed.
type lastSend struct {
	// at is when it left, or while it is queued when it went into the queue.
	at     time.Duration
	queued bool
	sent   bool
	// only is the neighbour that it was for, or zero for any.
	only wire.NodeID
}

// inFlightTo reports whether the request was probably sent before the packet could arrive.
// Answering it would then send the packet twice.
func (t *lastSend) inFlightTo(now time.Duration, requester wire.NodeID, peer Peer) bool {
	switch {
	case t.only != 0 && t.only != requester:
		return false
	case t.queued:
		return now-t.at < maxQueueDelay
	}
	return t.sent && now-t.at < peer.RoundTrip/2
}

// Requested answers a neighbour: with each packet that is kept, and with a refusal of each
// that is gone. It requests in turn those that this node has never had.
func (r *Repair) Requested(now time.Duration, flow *Flow, from wire.NodeID, request *wire.Request) {
	peer := r.host.Peer(flow, from)
	refusals := requestBatch{flow: flow, refusal: true}
	for mask := request.Mask; mask != 0; {
		oldest := bits.Len64(mask) - 1
		mask &^= 1 << oldest
		sequence := request.Latest - uint32(oldest)
		if !r.answer(now, flow, sequence, from, peer) {
			refusals.add(r.host, from, sequence)
		}
	}
	refusals.flush(r.host)
}

// answer reports false if the packet will never come from this node.
func (r *Repair) answer(now time.Duration, flow *Flow, sequence uint32, requester wire.NodeID, peer Peer) bool {
	kept := flow.Kept(sequence)
	switch {
	case kept == nil:
		return r.requestFor(now, flow, sequence, requester)
	case kept.lastSend.inFlightTo(now, requester, peer):
		return true
	}
	kept.lastSend = lastSend{at: now, queued: true, only: requester}
	broadcast := r.host.Resend(kept, flow.state().note, requester)
	kept = flow.Kept(sequence) // Sending may have changed the cache.
	if kept != nil && broadcast {
		kept.lastSend.only = 0 // One broadcast answers all who ask at about the same time.
	}
	return true
}

// requestFor opens a gap on a neighbour's behalf, as a node must that has just become its
// feeder. The packet then goes on as any other does. It reports false if there is no hope.
func (r *Repair) requestFor(now time.Duration, flow *Flow, sequence uint32, requester wire.NodeID) bool {
	s := flow.state()
	at, found := s.search(sequence)
	switch {
	case found:
		return !s.gaps[at].abandoned
	case s.inQueue(sequence):
		return true
	case r.window == 0, flow.seen(sequence), s.hasFloor && !wire.After(sequence, s.floor):
		return false
	case !s.started || wire.After(sequence, s.latest):
		return true // The neighbour is ahead of this node.
	case s.latest-sequence > windowSize || !r.hasSourceBesides(now, s, requester):
		return false
	}
	r.open(flow, at, gap{sequence: sequence, openedAt: now, requestAt: now})
	r.wake(flow, now)
	return true
}

// hasSourceBesides reports whether there is another neighbour to ask. A sender that has just
// turned to this node is not yet known as its feeder, since its data outruns its advert.
func (r *Repair) hasSourceBesides(now time.Duration, s *repairState, requester wire.NodeID) bool {
	if r.alive(now, s.feeder) {
		return s.feeder.node != requester
	}
	return r.alive(now, s.alternate) && s.alternate.node != requester
}

// History is the router's part of the note of a packet: which of those before it are kept.
func (f *Flow) History(sequence uint32) (history uint8) {
	at, _ := f.kept.search(sequence)
	for _, before := range slices.Backward(f.kept.all()[:at]) {
		age := sequence - before.sequence
		if age > historyBits {
			break
		}
		history |= 1 << (age - 1)
	}
	return history
}

// Shed says that a full queue has dropped a packet. If that was its first sending it has
// not been kept, and is refused to whoever asks, since there is no room for it.
func (r *Repair) Shed(flow *Flow, sequence uint32) {
	if kept := flow.Kept(sequence); kept != nil {
		kept.lastSend.queued = false
	}
}
