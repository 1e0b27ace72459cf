package forward

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// receipt is the recent packets of a flow that this node answers for outright.
// Each acknowledgement repeats the earlier ones, so one that is lost does no harm.
type receipt struct {
	latest       uint32
	mask, unsent uint32 // bit i: packet latest-i
	due          time.Duration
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
		r.owed, rc.due = append(r.owed, flow), at
	}
	if behind := rc.latest - sequence; behind >= 32 {
		// An older packet comes out as a huge step ahead, which empties the masks.
		ahead := sequence - rc.latest
		if rc.unsent<<ahead>>ahead != rc.unsent {
			r.flush(flow)
		}
		rc.latest, rc.mask, rc.unsent = sequence, rc.mask<<ahead, rc.unsent<<ahead
	}
	bit := uint32(1) << (rc.latest - sequence)
	rc.mask |= bit
	rc.unsent |= bit
	rc.due = min(rc.due, at)
	r.next = min(r.next, at)
}

func (r *Receipts) flush(flow *Flow) {
	rc := &flow.receipt
	rc.unsent = 0
	r.send(wire.Ack{Group: flow.Group, Origin: flow.Origin, Boot: flow.Boot, Latest: rc.latest, Mask: rc.mask})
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
