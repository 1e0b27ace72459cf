package forward

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/window"
	"github.com/mcastd/mcastd/pkg/wire"
)

// ackSize is how many packets one acknowledgement covers.
const ackSize = 32

// receipt is the recent packets of a flow that this node answers for outright.
// Each acknowledgement repeats the earlier ones, so one that is lost does no harm.
type receipt struct {
	acked  window.Recent
	unsent uint32 // the part of its mask that no acknowledgement has held yet
	due    time.Duration
}

// Receipts gathers the outright acknowledgements that a node owes.
type Receipts struct {
	send func(wire.Ack)
	owed []*Flow
	next time.Duration
}

// NewReceipts returns Receipts that pass each acknowledgement to send.
func NewReceipts(send func(wire.Ack)) *Receipts { return &Receipts{send: send, next: never} }

// Owe has a packet acknowledged no later than at.
func (r *Receipts) Owe(flow *Flow, sequence uint32, at time.Duration) {
	rc := &flow.receipt
	if rc.unsent == 0 {
		r.owed = append(r.owed, flow)
		rc.due = at
	}
	if rc.acked.Latest-sequence >= ackSize {
		step := sequence - rc.acked.Latest
		if rc.unsent<<step>>step != rc.unsent {
			r.flush(flow) // The move would push these out of the mask.
		}
		moved := rc.acked.MoveTo(sequence)
		rc.unsent <<= moved
	}
	rc.acked.Add(sequence)
	rc.unsent |= 1 << (rc.acked.Latest - sequence)
	rc.due = min(rc.due, at)
	r.next = min(r.next, at)
}

func (r *Receipts) flush(flow *Flow) {
	rc := &flow.receipt
	rc.unsent = 0
	r.send(wire.Ack{Group: flow.Group, Origin: flow.Origin, Boot: flow.Boot, Latest: rc.acked.Latest, Mask: uint32(rc.acked.Mask)})
}

// Advance sends the acknowledgements that are due.
func (r *Receipts) Advance(now time.Duration) {
	if r.next > now {
		return
	}
	r.next = never
	r.owed = slices.DeleteFunc(r.owed, func(flow *Flow) bool {
		if flow.receipt.due > now {
			r.next = min(r.next, flow.receipt.due)
			return false
		}
		r.flush(flow)
		return true
	})
}

// Deadline is when Advance next has something to send.
func (r *Receipts) Deadline() time.Duration { return r.next }
