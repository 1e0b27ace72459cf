package forward

import (
	"iter"
	"maps"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// flowLifetime outlasts any copy still in a queue somewhere in the mesh.
	flowLifetime = time.Minute
	// resyncAfter is how long a flow may run on behind its latest packet before
	// that packet's sequence is taken to have been damaged.
	resyncAfter = 10 * time.Second
)

// FlowKey names the packets that one run of one node sends to one group.
type FlowKey struct {
	Origin wire.NodeID
	Boot   uint32
	Group  netip.Addr
}

// Flow is what a node remembers of those packets.
type Flow struct {
	FlowKey
	// LastNew is when a packet was last seen for the first time.
	LastNew time.Duration
	// Pause is the time between that and the packet before.
	Pause time.Duration
	// Urgent says that its packets are voice, whose repair does not give way on a busy channel.
	Urgent bool
	// Source and Hops describe that packet, for an operator.
	Source netip.Addr
	Hops   int
	// Class, if HasClass, is the one that a rule has given its packets, here or on their way.
	Class    wire.Class
	HasClass bool
	// Radios has a bit for each radio, by its index, that the latest new packet was for.
	Radios uint64
	// Withheld says that every neighbour that would get its packets from this node has pruned it, so it is not offered.
	Withheld bool
	// Unwanted says that this node has pruned it, so the packets that do not come are not lost.
	Unwanted bool

	window dupWindow
	// trustedUntil is how long packets behind the latest may be merely late.
	trustedUntil time.Duration
	queued       int
	lastRelease  time.Duration
	receipt      receipt
	kept         *packetBuffer // nil unless the flow is in a Cache
	repair       *repairState
}

// See marks a packet as seen, and says whether it had been.
func (f *Flow) See(now time.Duration, sequence uint32) Freshness {
	started := f.window.started
	freshness := f.window.see(sequence)
	switch {
	case now < f.trustedUntil:
	case freshness == Stale:
		f.window = dupWindow{}
		freshness = f.window.see(sequence)
	case freshness == First && f.window.sparseAfter(sequence):
		// Each false mark ahead would swallow the true packet when its turn came.
		f.window.rewind(sequence)
	}
	if freshness == First {
		if started {
			f.Pause = now - f.LastNew
		}
		f.LastNew = now
		if sequence == f.window.latest {
			f.trustedUntil = now + resyncAfter
		}
	}
	return freshness
}

// lastKnown is when a packet was last new, or offered.
func (f *Flow) lastKnown() time.Duration {
	if f.repair == nil {
		return f.LastNew
	}
	return max(f.LastNew, f.repair.latestAt)
}

// Started reports whether any packet has been seen.
func (f *Flow) Started() bool { return f.window.started }

func (f *Flow) seen(sequence uint32) bool {
	return f.window.started && f.window.latest-sequence <= windowSize && f.window.seen.Has(uint64(sequence))
}

// Relayed reports the second mark of a packet that See did not call Stale.
func (f *Flow) Relayed(sequence uint32) bool { return f.window.relayed.Has(uint64(sequence)) }

// MarkRelayed sets that mark, unless the packet has since left the window.
func (f *Flow) MarkRelayed(sequence uint32) {
	if f.window.latest-sequence <= windowSize {
		f.window.relayed.Add(uint64(sequence))
	}
}

// Queued reports whether packets of the flow wait in a Queue, which a new one
// must not overtake.
func (f *Flow) Queued() bool { return f.queued > 0 }

// Flows is a bounded table of flows.
type Flows struct {
	limit int
	table map[FlowKey]*Flow
	// latest is the one that was last opened. Packets come in trains, and it saves hashing each one's key.
	latest *Flow
}

// NewFlows returns a table that refuses more than limit flows, rather than
// forget one whose copies may still come.
func NewFlows(limit int) *Flows { return &Flows{limit: limit, table: map[FlowKey]*Flow{}} }

// SetLimit changes the limit. Flows beyond a lower one go on.
func (t *Flows) SetLimit(limit int) { t.limit = limit }

// Find returns a known flow, or nil.
func (t *Flows) Find(key FlowKey) *Flow { return t.table[key] }

// Open returns a flow, new if need be, or nil if the table is full.
func (t *Flows) Open(key FlowKey) *Flow {
	if t.latest != nil && t.latest.FlowKey == key {
		return t.latest
	}
	flow := t.table[key]
	if flow == nil && len(t.table) < t.limit {
		flow = &Flow{FlowKey: key}
		t.table[key] = flow
	}
	t.latest = flow
	return flow
}

// Len is the number of flows.
func (t *Flows) Len() int { return len(t.table) }

// All yields the flows in no particular order.
func (t *Flows) All() iter.Seq[*Flow] { return maps.Values(t.table) }

// Expire forgets the flows that have ended.
func (t *Flows) Expire(now time.Duration) {
	t.latest = nil
	maps.DeleteFunc(t.table, func(_ FlowKey, f *Flow) bool { return now-f.lastKnown() >= flowLifetime })
}
