package forward

import (
	"maps"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// quantum is the bytes that a flow may send in its turn: one full frame.
	quantum = 1500
	// maxSojourn keeps a packet from outliving the other nodes' memory of its flow.
	maxSojourn = flowLifetime / 2
)

// Outbound is a packet on its way to one radio.
type Outbound struct {
	Flow  *Flow
	Class wire.Class
	// Header has no link sequence yet, so that a drop leaves no gap in that.
	Header  wire.Data
	To      wire.MAC
	Payload []byte
	// Resend puts it before the new packets of its flow.
	Resend bool

	next     *Outbound
	since    time.Duration
	datagram datagramID
}

// Verdict is what a Scheduler makes of a packet.
type Verdict uint8

const (
	// Admitted lets it go on.
	Admitted Verdict = iota
	// Overloaded says that its flow keeps offering more than can leave.
	Overloaded
	// Full says that the budget is spent, and that its flow has the most of it.
	Full
	// Late says that it has waited, or would wait, too long to be of use.
	Late
)

// Scheduler decides what leaves next on one radio, and what is dropped when the radio
// cannot keep up. A higher class always goes first. The flows of a class take turns, and
// one that has had nothing waiting goes before the others (RFC 8290, section 4.2).
type Scheduler struct {
	budget, used int
	shed         func(*Outbound, Verdict)

	// queues outlive their packets for a while, since admission needs a flow's history.
	queues  map[queueKey]*flowQueue
	classes [wire.ClassControl]roundRobin
	// paced has the queues that wait for their neighbours and not for the radio.
	paced      []*flowQueue
	pacedUntil time.Duration
	freeList   freeList
}

type queueKey struct {
	flow  *Flow
	class wire.Class
}

// NewScheduler returns one that keeps at most budget bytes. It calls shed for each
// packet that it drops after Push, and shed must not call it back.
func NewScheduler(budget int, shed func(*Outbound, Verdict)) *Scheduler {
	return &Scheduler{budget: budget, shed: shed, queues: map[queueKey]*flowQueue{}, pacedUntil: never}
}

// SetBudget changes the budget, for the packets to come.
func (s *Scheduler) SetBudget(budget int) { s.budget = budget }

// Used is the bytes of the budget that are taken.
func (s *Scheduler) Used() int { return s.used }

// Len is how many packets wait for the radio. It leaves out those that wait for a neighbour.
func (s *Scheduler) Len() int {
	packets := 0
	for _, q := range s.queues {
		if q.state == active {
			packets += q.resends.packets + q.fresh.packets
		}
	}
	return packets
}

func (s *Scheduler) find(p *Outbound) *flowQueue {
	if len(s.queues) == 0 {
		return nil
	}
	return s.queues[queueKey{p.Flow, p.Class}]
}

func (s *Scheduler) open(now time.Duration, key queueKey) *flowQueue {
	q := s.queues[key]
	if q == nil {
		q = &flowQueue{queueKey: key, admission: admission{lastArrival: now, burstAt: now}}
		s.queues[key] = q
	}
	q.lastUsed = now
	return q
}

// Bypasses reports whether a packet would be the next to leave. If the radio has room
// it then needs no Push, and so no copy.
func (s *Scheduler) Bypasses(p *Outbound) bool {
	if len(s.queues) == 0 {
		return true
	}
	for class := p.Class; class < wire.ClassControl; class++ {
		if !s.classes[class].empty() {
			return false
		}
	}
	q := s.find(p)
	return q == nil || q.empty() && len(q.throttles) == 0
}

// Bypassed follows a packet that left without a Push. It counts as served with no wait,
// or a link that has become fast would be judged by its last backlog, and throttled again.
func (s *Scheduler) Bypassed(p *Outbound) {
	if q := s.find(p); q != nil {
		q.served += len(p.Payload)
	}
}

// Push copies a packet that has been admitted. Audience is the neighbours on this radio
// that need it, if they are known.
func (s *Scheduler) Push(now time.Duration, p *Outbound, audience []wire.NodeID) {
	q := s.open(now, queueKey{p.Flow, p.Class})
	if q.empty() {
		q.headSince = now
	}
	kept := s.keep(now, p)
	q.memory += kept.memory()
	s.used += kept.memory()
	if p.Resend {
		q.resends.push(kept)
	} else {
		q.fresh.push(kept)
		q.noteAdmitted(kept)
		q.audience = append(q.audience[:0], audience...)
	}
	switch {
	case q.state == idle:
		q.deficit = quantum
		s.classes[q.class].sparse.push(q)
	case q.state == paced && p.Resend:
		s.resume(func(other *flowQueue) bool { return other == q })
	}
	for s.used > s.budget {
		s.shedOldest(s.fattest(), Full)
	}
}

func (s *Scheduler) keep(now time.Duration, p *Outbound) *Outbound {
	kept := s.freeList.get(len(p.Payload))
	nextHops, payload := kept.Header.NextHops[:0], kept.Payload[:0]
	nextHops = append(nextHops, p.Header.NextHops...)
	payload = append(payload, p.Payload...)
	*kept = *p
	kept.Header.NextHops, kept.Payload = nextHops, payload
	kept.next, kept.since, kept.datagram = nil, now, datagramOf(payload)
	return kept
}

// release takes back a packet that is off its queue. It stays valid until the next Push.
func (s *Scheduler) release(q *flowQueue, p *Outbound) {
	q.memory -= p.memory()
	s.used -= p.memory()
	s.freeList.put(p, s.budget)
}

// Pop returns the next packet, or nil if there is none or the radio has no room for its
// class. The packet is valid until the next call of any method.
func (s *Scheduler) Pop(now time.Duration, hasRoom func(wire.Class) bool) *Outbound {
	if s.pacedUntil <= now {
		s.resume(func(q *flowQueue) bool { return q.notBefore <= now })
	}
	for class := len(s.classes) - 1; class >= 0; class-- {
		q := s.nextQueue(now, &s.classes[class])
		if q == nil {
			continue
		}
		if !hasRoom(q.class) {
			return nil
		}
		p := q.serve(now)
		s.release(q, p)
		return p
	}
	return nil
}

// nextQueue turns a class's round robin until a queue that may send is at its head.
func (s *Scheduler) nextQueue(now time.Duration, r *roundRobin) *flowQueue {
	for !r.empty() {
		list := &r.sparse
		if list.first == nil {
			list = &r.bulk
		}
		q := list.first
		for q.resends.first != nil && now-q.resends.first.since > maxResendSojourn {
			s.drop(q, q.resends.pop(), Late)
		}
		switch {
		case q.deficit <= 0:
			// It has used its turn, and earns the next by going to the back.
			q.deficit += quantum
			r.bulk.push(list.pop())
		case q.empty() && list == &r.sparse:
			// Otherwise a flow could come back as sparse again and again, and starve the rest.
			r.bulk.push(list.pop())
		case q.empty():
			list.pop()
			q.state = idle
		case q.resends.first == nil && now < q.notBefore:
			list.pop()
			q.state = paced
			s.paced = append(s.paced, q)
			s.pacedUntil = min(s.pacedUntil, q.notBefore)
		default:
			return q
		}
	}
	return nil
}

// resume puts the paced queues that are due back in their round robins.
func (s *Scheduler) resume(due func(*flowQueue) bool) {
	s.pacedUntil = never
	s.paced = slices.DeleteFunc(s.paced, func(q *flowQueue) bool {
		if due(q) {
			s.classes[q.class].bulk.push(q)
			return true
		}
		s.pacedUntil = min(s.pacedUntil, q.notBefore)
		return false
	})
}

// Deadline is when Pop may next have something, even if the radio gains no room.
func (s *Scheduler) Deadline() time.Duration { return s.pacedUntil }

// busy yields the queues that may have packets, in an order that no map decides.
func (s *Scheduler) busy(yield func(*flowQueue) bool) {
	for i := range s.classes {
		for _, q := range [...]*flowQueue{s.classes[i].bulk.first, s.classes[i].sparse.first} {
			for ; q != nil; q = q.next {
				if !yield(q) {
					return
				}
			}
		}
	}
	slices.Values(s.paced)(yield)
}

// fattest is the queue with the most memory, or nil if none has any. Dropping from it
// keeps a fast flow from taking the room of slow ones (RFC 8290, section 4.1).
func (s *Scheduler) fattest() *flowQueue {
	var fattest *flowQueue
	most := 0
	for q := range s.busy {
		if q.memory > most {
			fattest, most = q, q.memory
		}
	}
	return fattest
}

func (s *Scheduler) drop(q *flowQueue, p *Outbound, why Verdict) {
	s.shed(p, why)
	s.release(q, p)
}

// shedOldest drops a queue's oldest packet, and the other fragments of its datagram.
func (s *Scheduler) shedOldest(q *flowQueue, why Verdict) {
	if q.fresh.first == nil {
		s.drop(q, q.resends.pop(), why)
		return
	}
	datagram := q.fresh.first.datagram
	s.drop(q, q.fresh.pop(), why)
	if datagram == unfragmented {
		return
	}
	q.remember(datagram, why)
	for range q.fresh.packets {
		p := q.fresh.pop()
		if p.datagram == datagram {
			s.drop(q, p, why)
		} else {
			q.fresh.push(p)
		}
	}
}

// Expire drops the packets that have waited too long, and forgets the flows that no longer queue.
func (s *Scheduler) Expire(now time.Duration) {
	for q := range s.busy {
		for q.resends.first != nil && now-q.resends.first.since > maxResendSojourn {
			s.drop(q, q.resends.pop(), Late)
		}
		for q.fresh.first != nil && now-q.fresh.first.since > maxSojourn {
			s.shedOldest(q, Late)
		}
	}
	maps.DeleteFunc(s.queues, func(_ queueKey, q *flowQueue) bool {
		return q.state == idle && now-q.lastUsed > throttleLifetime
	})
	if len(s.queues) == 0 {
		s.freeList = freeList{}
	}
}

// Clear drops every packet as Late, for a radio that has gone.
func (s *Scheduler) Clear() {
	for q := range s.busy {
		for !q.empty() {
			s.shedOldest(q, Late)
		}
	}
}
