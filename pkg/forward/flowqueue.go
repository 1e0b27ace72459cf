package forward

import (
	"time"
)

// queueState says in which list a Scheduler has a flow's queue.
type queueState uint8

const (
	idle   queueState = iota // in no list, and empty
	active                   // in its class's round robin
	paced                    // waits until notBefore
)

// flowQueue is the packets of one flow and class that wait for one radio.
type flowQueue struct {
	queueKey
	resends, fresh packetList
	memory         int
	lastUsed       time.Duration

	state   queueState
	next    *flowQueue
	deficit int

	// The latest served bytes took busy to leave. Both are halved now and then, so that they follow the link.
	served int
	busy   time.Duration
	// headSince is when the next packet to leave became the next.
	headSince time.Duration

	admission
	pacing
}

func (q *flowQueue) empty() bool { return q.resends.first == nil && q.fresh.first == nil }

func (q *flowQueue) bytes() int { return q.resends.bytes + q.fresh.bytes }

// serve takes the next packet off a queue that has one.
func (q *flowQueue) serve(now time.Duration) *Outbound {
	var p *Outbound
	if q.resends.first != nil {
		p = q.resends.pop()
	} else {
		p = q.fresh.pop()
		q.pace(now, len(p.Payload))
	}
	q.deficit -= len(p.Payload)
	q.served += len(p.Payload)
	q.busy += now - q.headSince
	q.headSince, q.lastUsed = now, now
	if q.busy > growthTime && q.served > 8*quantum {
		q.served, q.busy = q.served/2, q.busy/2
	}
	return p
}

// timeFor is how long so many bytes take to leave, at the rate that the flow has lately had.
// The wait of the packet at the head counts, so that a queue which never moves is seen to be long.
func (q *flowQueue) timeFor(now time.Duration, bytes int) time.Duration {
	busy := q.busy
	if !q.empty() {
		busy += now - q.headSince
	}
	return time.Duration(float64(busy) * float64(bytes) / float64(max(q.served, quantum)))
}

// delay is how long a new packet would wait.
func (q *flowQueue) delay(now time.Duration) time.Duration { return q.timeFor(now, q.bytes()) }

// packetList is first in, first out.
type packetList struct {
	first, last    *Outbound
	packets, bytes int
}

func (l *packetList) push(p *Outbound) {
	if l.first == nil {
		l.first = p
	} else {
		l.last.next = p
	}
	l.last = p
	l.packets++
	l.bytes += len(p.Payload)
}

func (l *packetList) pop() *Outbound {
	p := l.first
	l.first = p.next
	p.next = nil
	l.packets--
	l.bytes -= len(p.Payload)
	return p
}

// roundRobin is the queues of a class, which take turns by deficit round robin.
// RFC 8290 calls its two lists new and old.
type roundRobin struct{ sparse, bulk queueList }

func (r *roundRobin) empty() bool { return r.sparse.first == nil && r.bulk.first == nil }

// queueList is first in, first out.
type queueList struct{ first, last *flowQueue }

func (l *queueList) push(q *flowQueue) {
	if l.first == nil {
		l.first = q
	} else {
		l.last.next = q
	}
	l.last, q.state = q, active
}

func (l *queueList) pop() *flowQueue {
	q := l.first
	l.first = q.next
	q.next = nil
	return q
}
