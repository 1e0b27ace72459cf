package forward

import (
	"maps"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

type packetKey struct {
	flow     *Flow
	sequence uint32
}

// hopRecord is how a next hop has been answering.
type hopRecord struct {
	lastAck, lastUsed time.Duration
	misses            int
}

// Watch tracks the packets whose next hops have yet to be heard relaying or
// acknowledging them.
type Watch struct {
	pool    *Pool
	packets map[packetKey]*Entry
	timers  timerHeap
	records map[wire.NodeID]hopRecord
}

// NewWatch returns a Watch that frees acknowledged entries to pool.
func NewWatch(pool *Pool) *Watch {
	return &Watch{pool: pool, packets: map[packetKey]*Entry{}, records: map[wire.NodeID]hopRecord{}}
}

func keyOf(entry *Entry) packetKey { return packetKey{entry.Flow, entry.Header.Sequence} }

// Expect starts to listen for the next hops of an entry that has an AckTimeout.
// It comes before the entry is queued, since a next hop may relay another node's
// copy in the meantime.
func (w *Watch) Expect(entry *Entry) {
	entry.waiting = entry.waiting[:0]
	if entry.AckTimeout > 0 {
		entry.waiting = append(entry.waiting, entry.Header.NextHops...)
		w.packets[keyOf(entry)] = entry
	}
}

// Waiting lists the next hops that have not been heard.
func (e *Entry) Waiting() []wire.NodeID { return e.waiting }

// Sent takes over an entry that has just left, and starts its timeout or frees it.
func (w *Watch) Sent(now time.Duration, entry *Entry) {
	entry.Attempts++
	w.Await(now, entry)
}

// Await is Sent for an entry that is kept without having left.
func (w *Watch) Await(now time.Duration, entry *Entry) {
	entry.SentAt = now
	if len(entry.waiting) == 0 {
		w.forget(entry)
		w.pool.Free(entry)
		return
	}
	entry.timed = true
	w.timers.add(entry, now+entry.AckTimeout)
}

func (w *Watch) forget(entry *Entry) {
	if entry.AckTimeout > 0 && w.packets[keyOf(entry)] == entry {
		delete(w.packets, keyOf(entry))
	}
}

// Heard notes that a neighbour has relayed or acknowledged a packet.
func (w *Watch) Heard(now time.Duration, flow *Flow, sequence uint32, from wire.NodeID) {
	entry := w.packets[packetKey{flow, sequence}]
	if entry == nil {
		return
	}
	at := slices.Index(entry.waiting, from)
	if at < 0 {
		return
	}
	w.records[from] = hopRecord{lastAck: now, lastUsed: now}
	entry.waiting = slices.Delete(entry.waiting, at, at+1)
	if len(entry.waiting) == 0 && entry.timed {
		w.timers.remove(entry)
		w.forget(entry)
		w.pool.Free(entry)
	}
}

// Pop hands back the next entry whose timeout has passed, or nil.
func (w *Watch) Pop(now time.Duration) *Entry {
	entry := w.timers.take(now)
	if entry == nil {
		return nil
	}
	entry.timed = false
	w.forget(entry)
	for _, node := range entry.waiting {
		r := w.records[node]
		r.lastUsed = now
		if r.lastAck <= entry.SentAt {
			r.misses++
		}
		w.records[node] = r
	}
	return entry
}

// Misses counts the timeouts of packets sent to a next hop since it last answered.
func (w *Watch) Misses(node wire.NodeID) int { return w.records[node].misses }

// Deadline is when Pop next has something.
func (w *Watch) Deadline() time.Duration { return w.timers.deadline() }

// Expire forgets next hops that are out of use.
func (w *Watch) Expire(now time.Duration) {
	maps.DeleteFunc(w.records, func(_ wire.NodeID, r hopRecord) bool { return now-r.lastUsed >= flowLifetime })
}
