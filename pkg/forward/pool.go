package forward

import (
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Entry is a copy of a packet that the node keeps for later.
type Entry struct {
	Flow *Flow
	// Header is as this node will send it.
	Header  wire.Data
	Payload []byte
	// From is the previous hop, or zero.
	From wire.NodeID
	// Quiet has a bit for each radio, by its index, that is not to broadcast the packet.
	Quiet uint64
	// Audience is the neighbours that need it, if they are known.
	Audience []wire.NodeID
	// Resend says that this node has sent it before.
	Resend bool
	// AckTimeout is zero unless the next hops are watched.
	AckTimeout time.Duration
	Attempts   int
	SentAt     time.Duration

	lastSend lastSend // of an entry in a Cache

	waiting []wire.NodeID // next hops not yet heard
	due     time.Duration
	order   uint64
	index   int // in its timerHeap
	timed   bool
}

// entrySize is the least that an entry costs, so that tiny packets cannot pin
// many full buffers. It holds a packet of any usual MTU.
const entrySize = 2048

// Pool lends entries, up to a budget of bytes.
type Pool struct {
	budget, used int
	free         []*Entry
}

// NewPool returns a pool that allocates as it is used.
func NewPool(budget int) *Pool { return &Pool{budget: budget} }

// SetBudget changes the budget. What is lent beyond a smaller one stays valid.
func (p *Pool) SetBudget(budget int) {
	if budget < p.budget {
		p.free = nil
	}
	p.budget = budget
}

// Used is the bytes of the budget that are lent.
func (p *Pool) Used() int { return p.used }

// Keep copies a packet, or returns nil if the budget is spent.
func (p *Pool) Keep(flow *Flow, payload []byte) *Entry {
	cost := max(len(payload), entrySize)
	if p.used+cost > p.budget {
		return nil
	}
	p.used += cost
	var entry *Entry
	if len(p.free) > 0 {
		last := len(p.free) - 1
		entry = p.free[last]
		p.free = p.free[:last]
	} else {
		// Most flows keep to one size, and a full cache of theirs then wastes no memory.
		entry = &Entry{Payload: make([]byte, 0, stepsFor(len(payload))*sizeStep)}
	}
	if cap(entry.Payload) < len(payload) {
		entry.Payload = make([]byte, 0, cost) // No usual packet outgrows it a second time.
	}
	entry.Flow, entry.Payload = flow, append(entry.Payload, payload...)
	return entry
}

// Free takes an entry back.
func (p *Pool) Free(entry *Entry) {
	p.used -= max(len(entry.Payload), entrySize)
	if cap(entry.Payload) > entrySize {
		return
	}
	*entry = Entry{
		Payload: entry.Payload[:0], Header: wire.Data{NextHops: entry.Header.NextHops[:0]},
		Audience: entry.Audience[:0], waiting: entry.waiting[:0],
	}
	p.free = append(p.free, entry)
}

// Spare reports whether there is room to keep packets for long. Half of the
// budget is reserved for those that only wait out their jitter.
func (p *Pool) Spare() bool { return p.used < p.budget/2 }
