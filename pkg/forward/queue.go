package forward

import (
	"container/heap"
	"math"
	"time"
)

const never = time.Duration(math.MaxInt64)

// Queue holds packets until their jitter has passed. Its zero value is empty.
type Queue struct{ timers timerHeap }

// Push queues an entry until at, or until the flow's previous packet has left.
func (q *Queue) Push(entry *Entry, at time.Duration) {
	flow := entry.Flow
	flow.queued++
	flow.lastRelease = max(flow.lastRelease, at)
	q.timers.add(entry, flow.lastRelease)
}

// Pop returns the next entry that is due, or nil.
func (q *Queue) Pop(now time.Duration) *Entry {
	entry := q.timers.take(now)
	if entry != nil {
		entry.Flow.queued--
	}
	return entry
}

// Deadline is when Pop next has something.
func (q *Queue) Deadline() time.Duration { return q.timers.deadline() }

// timerHeap orders entries by due time. Ties go by order of arrival, so that a flow is not reordered.
type timerHeap struct {
	entries []*Entry
	added   uint64
}

func (t *timerHeap) add(entry *Entry, due time.Duration) {
	t.added++
	entry.due, entry.order = due, t.added
	heap.Push(t, entry)
}

func (t *timerHeap) remove(entry *Entry) { heap.Remove(t, entry.index) }

func (t *timerHeap) take(now time.Duration) *Entry {
	if t.deadline() > now {
		return nil
	}
	entry := t.entries[0]
	t.remove(entry)
	return entry
}

func (t *timerHeap) deadline() time.Duration {
	if len(t.entries) == 0 {
		return never
	}
	return t.entries[0].due
}

func (t *timerHeap) Len() int { return len(t.entries) }

func (t *timerHeap) Less(i, j int) bool {
	a, b := t.entries[i], t.entries[j]
	return a.due < b.due || a.due == b.due && a.order < b.order
}

func (t *timerHeap) Swap(i, j int) {
	t.entries[i], t.entries[j] = t.entries[j], t.entries[i]
	t.entries[i].index, t.entries[j].index = i, j
}

func (t *timerHeap) Push(x any) {
	entry, _ := x.(*Entry)
	entry.index = len(t.entries)
	t.entries = append(t.entries, entry)
}

func (t *timerHeap) Pop() any {
	last := len(t.entries) - 1
	entry := t.entries[last]
	t.entries[last] = nil
	t.entries = t.entries[:last]
	return entry
}
