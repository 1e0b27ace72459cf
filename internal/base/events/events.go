// Package events runs callbacks in virtual time.
package events

import "time"

// Handler is something that happens.
type Handler interface{ Fire(now time.Duration) }

// Func lets a function be a Handler.
type Func func(now time.Duration)

// Fire implements Handler.
func (f Func) Fire(now time.Duration) { f(now) }

type event struct {
	at      time.Duration
	order   uint64
	handler Handler
}

func (e *event) before(other *event) bool {
	return e.at < other.at || e.at == other.at && e.order < other.order
}

// Queue fires events in order of time, then of scheduling. Its zero value is
// empty, at time zero.
type Queue struct {
	now   time.Duration
	added uint64
	// container/heap would allocate for every event.
	heap []event
}

// Now is the time of the event being fired, or the end of the last run.
func (q *Queue) Now() time.Duration { return q.now }

// Next is the time of the earliest event, if there is one.
func (q *Queue) Next() (at time.Duration, pending bool) {
	if len(q.heap) == 0 {
		return 0, false
	}
	return q.heap[0].at, true
}

// At schedules an event. A time that has passed means now.
func (q *Queue) At(at time.Duration, handler Handler) {
	q.added++
	e := event{max(at, q.now), q.added, handler}
	q.heap = append(q.heap, e)
	i := len(q.heap) - 1
	for ; i > 0 && e.before(&q.heap[(i-1)/2]); i = (i - 1) / 2 {
		q.heap[i] = q.heap[(i-1)/2]
	}
	q.heap[i] = e
}

// RunUntil fires every event up to and including end.
func (q *Queue) RunUntil(end time.Duration) {
	for len(q.heap) > 0 && q.heap[0].at <= end {
		e := q.pop()
		q.now = e.at
		e.handler.Fire(e.at)
	}
	q.now = max(q.now, end)
}

func (q *Queue) pop() event {
	size := len(q.heap) - 1
	first, last := q.heap[0], q.heap[size]
	i := 0
	for child := 1; child < size; child = 2*i + 1 {
		if child+1 < size && q.heap[child+1].before(&q.heap[child]) {
			child++
		}
		if !q.heap[child].before(&last) {
			break
		}
		q.heap[i], i = q.heap[child], child
	}
	q.heap[i] = last
	q.heap[size], q.heap = event{}, q.heap[:size]
	return first
}
