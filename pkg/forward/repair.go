package forward

import (
	"container/heap"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// longAgo is before any time, with room to subtract it.
const longAgo = -time.Duration(1 << 62)

// Peer is what repair needs to know of a neighbour.
type Peer struct {
	// RoundTrip is how long it usually takes to answer, and RTO how long is waited for that.
	RoundTrip, RTO time.Duration
	// GiveWay is the part of RTO by which repair yields to other traffic on a busy channel.
	GiveWay time.Duration
	// Yield is how long other traffic holds that channel for each frame that it has room for.
	Yield time.Duration
	// Delivery is the chance that a request and its answer both arrive. It is zero if there is no link.
	Delivery float64
	// Room is the share of the channel that is still to be had, from 0 to 1.
	Room float64
}

// Outcome is what became of a packet that was missed.
type Outcome uint8

const (
	// Repaired came after it was asked for.
	Repaired Outcome = iota
	// Expired did not come within the repair window.
	Expired
	// Refused is no longer to be had from the neighbour that should have sent it.
	Refused
	// Untracked was one gap too many.
	Untracked
	// Congested was one of more than the channel had room to send again.
	Congested
)

// RepairHost is the node as its Repair sees it. It may call Left and Shed from Resend.
type RepairHost interface {
	Peer(flow *Flow, neighbor wire.NodeID) Peer
	SendRequest(request wire.Request)
	SendRefusal(refusal wire.Request)
	SendOffers(offers *wire.Offers)
	// Resend sends a kept packet to a neighbour, and reports whether others can hear it too.
	Resend(kept *Entry, note uint8, to wire.NodeID) (broadcast bool)
	// Deliver passes a packet to the applications. A late one comes behind a later one.
	Deliver(flow *Flow, payload []byte, late bool)
	Count(flow *Flow, outcome Outcome)
}

// Repair is selective repeat at each hop, with negative acknowledgements as in NORM (RFC 5740).
// A node that finds a gap in a flow asks a neighbour that holds the packet, and asks again
// after that neighbour's RTO. A sender probes behind the last packet of a burst, as in RFC 8985.
// It is the same for broadcast and unicast, and in every direction. Relays never wait for
// order; only the applications do.
//
// gaps.go finds what is missing, requests.go asks for it, answers.go sends it again,
// probes.go shows what has been sent, and order.go delivers. lag.go allows for a slow host.
type Repair struct {
	host   RepairHost
	cache  *Cache
	window time.Duration
	// heldPool has the packets that wait for order.
	heldPool *Pool
	gapCount int // of all flows
	timers   flowTimers
	offering []*Flow // those that the node has lately sent
	offers   wire.Offers

	lag       time.Duration // see SetLag
	postponed []postponedOffer
}

// repairState is a flow's part in Repair.
type repairState struct {
	receiverState
	senderState
	reorderBuffer

	// due is the earliest that any of its timers may ring, while it is among the flowTimers.
	due   time.Duration
	timed bool
	index int
}

// state is made at its first use, so the flows of other protocols have none.
func (f *Flow) state() *repairState {
	if f.repair == nil {
		f.repair = new(repairState)
	}
	return f.repair
}

// NewRepair returns a Repair that sends again from cache.
func NewRepair(host RepairHost, cache *Cache) *Repair {
	return &Repair{host: host, cache: cache, heldPool: NewPool(0)}
}

// Configure sets how long a missed packet is worth having, and the bytes that may wait for order.
func (r *Repair) Configure(window time.Duration, budget int) {
	r.window = window
	r.heldPool.SetBudget(budget)
}

// Held is the bytes that wait for order.
func (r *Repair) Held() int { return r.heldPool.Used() }

// Deadline is when Advance next has something to do.
func (r *Repair) Deadline() time.Duration { return min(r.timers.deadline(), r.postponedDeadline()) }

// Advance does what is due.
func (r *Repair) Advance(now time.Duration) {
	r.takePostponed(now)
	for r.timers.deadline() <= now {
		flow, _ := heap.Pop(&r.timers).(*Flow)
		nextRequest := r.request(now, flow)
		nextProbe := r.probe(now, flow)
		nextRelease := r.release(now, flow)
		next := min(nextRequest, nextProbe, nextRelease)
		// A timer that was due again at once would keep this loop from ending.
		r.wake(flow, max(next, now+1))
	}
}

// wake has a flow advanced no later than at.
func (r *Repair) wake(flow *Flow, at time.Duration) {
	s := flow.state()
	switch {
	case at == never:
	case !s.timed:
		s.due = at
		heap.Push(&r.timers, flow)
	case at < s.due:
		s.due = at
		heap.Fix(&r.timers, s.index)
	}
}

// flowTimers is a heap of flows by when they are due.
type flowTimers []*Flow

func (t flowTimers) deadline() time.Duration {
	if len(t) == 0 {
		return never
	}
	return t[0].repair.due
}

func (t flowTimers) Len() int           { return len(t) }
func (t flowTimers) Less(i, j int) bool { return t[i].repair.due < t[j].repair.due }

func (t flowTimers) Swap(i, j int) {
	t[i], t[j] = t[j], t[i]
	t[i].repair.index, t[j].repair.index = i, j
}

func (t *flowTimers) Push(x any) {
	flow, _ := x.(*Flow)
	flow.state().timed, flow.state().index = true, len(*t)
	*t = append(*t, flow)
}

func (t *flowTimers) Pop() any {
	last := len(*t) - 1
	flow := (*t)[last]
	(*t)[last] = nil
	*t = (*t)[:last]
	flow.state().timed = false
	return flow
}
