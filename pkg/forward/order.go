package forward

import (
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// reorderBuffer is the packets of a flow that wait for an earlier one. Each is due no later than the one after it.
type reorderBuffer struct {
	held packetBuffer
	// delivered is the latest packet that the applications have had.
	delivered    uint32
	hasDelivered bool
}

// Deliver passes a first copy to the applications, in order. It waits while a packet before
// it is still sought, but no longer than wait. It follows Heard.
func (r *Repair) Deliver(now time.Duration, flow *Flow, sequence uint32, payload []byte, wait time.Duration) {
	s := flow.state()
	if s.hasDelivered && !wire.After(sequence, s.delivered) {
		r.host.Deliver(flow, payload, true)
		return
	}
	at, _ := s.held.search(sequence)
	if at > 0 || wait > 0 && s.awaitsGapBefore(sequence) {
		r.hold(flow, sequence, payload, now+wait)
	} else {
		r.deliver(flow, sequence, payload)
	}
	r.Release(now, flow)
}

// Release delivers what no longer waits for anything. Deliver does so by itself.
func (r *Repair) Release(now time.Duration, flow *Flow) {
	next := r.release(now, flow)
	r.wake(flow, next)
}

func (r *Repair) hold(flow *Flow, sequence uint32, payload []byte, due time.Duration) {
	held := &flow.state().held
	entry := r.heldPool.Keep(flow, payload)
	if entry == nil {
		// With no room to wait, all up to this packet go now.
		for held.len() > 0 && wire.After(sequence, held.first().sequence) {
			r.deliverFirst(flow)
		}
		r.deliver(flow, sequence, payload)
		return
	}
	at, _ := held.search(sequence)
	entry.Header.Sequence, entry.due = sequence, due
	if at < held.len() {
		entry.due = min(due, held.all()[at].entry.due)
	}
	held.insert(at, entry)
}

// release returns when the next packet will have waited as long as it may.
func (r *Repair) release(now time.Duration, flow *Flow) time.Duration {
	s := flow.state()
	for s.held.len() > 0 {
		first := s.held.first()
		if first.entry.due > now && s.awaitsGapBefore(first.sequence) {
			return first.entry.due
		}
		r.deliverFirst(flow)
	}
	return never
}

func (r *Repair) deliverFirst(flow *Flow) {
	entry := flow.state().held.remove(0)
	r.deliver(flow, entry.Header.Sequence, entry.Payload)
	r.heldPool.Free(entry)
}

func (r *Repair) deliver(flow *Flow, sequence uint32, payload []byte) {
	flow.state().delivered, flow.state().hasDelivered = sequence, true
	r.host.Deliver(flow, payload, false)
}

// awaitsGapBefore reports whether a packet between the latest delivered and another is still sought.
func (s *repairState) awaitsGapBefore(sequence uint32) bool {
	from := 0
	if s.hasDelivered {
		from, _ = s.search(s.delivered)
	}
	for _, g := range s.gaps[from:] {
		if !g.abandoned {
			return wire.After(sequence, g.sequence)
		}
	}
	return false
}
