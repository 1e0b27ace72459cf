package forward

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const keptPerFlow = 64

// Cache keeps the latest packets of each flow, for a neighbour that has missed one.
// It has a budget of its own, so it never takes the room of a packet on its way.
type Cache struct {
	pool  *Pool
	flows []*Flow
}

// NewCache returns a cache of at most budget bytes.
func NewCache(budget int) *Cache { return &Cache{pool: NewPool(budget)} }

// SetBudget changes the budget, for the packets to come.
func (c *Cache) SetBudget(budget int) { c.pool.SetBudget(budget) }

// Used is the bytes of the budget that are taken.
func (c *Cache) Used() int { return c.pool.Used() }

// Keep copies a packet, if there is room, with the hops of its header.
func (c *Cache) Keep(flow *Flow, header *wire.Data, payload []byte, until time.Duration) {
	if flow.kept == nil {
		flow.kept, c.flows = new([keptPerFlow]*Entry), append(c.flows, flow)
	}
	if header.Sequence == flow.window.latest {
		// Neighbours keep the earlier packets as long, and may yet send them.
		flow.trustedUntil = max(flow.trustedUntil, until+resyncAfter/2)
	}
	slot := &flow.kept[header.Sequence%keptPerFlow]
	if *slot != nil {
		// A packet that the window has since disowned makes way.
		if other := (*slot).Header.Sequence; wire.After(other, header.Sequence) && !wire.After(other, flow.window.latest) {
			return
		}
		c.pool.Free(*slot)
	}
	if *slot = c.pool.Keep(flow, payload); *slot != nil {
		kept := *slot
		kept.Header.Sequence, kept.Header.Hops, kept.Header.HopLimit, kept.due = header.Sequence, header.Hops, header.HopLimit, until
	}
}

// Kept returns a packet that is in a Cache, or nil. It is valid until the cache next changes.
func (f *Flow) Kept(sequence uint32) *Entry {
	if f.kept != nil {
		if entry := f.kept[sequence%keptPerFlow]; entry != nil && entry.Header.Sequence == sequence {
			return entry
		}
	}
	return nil
}

// Expire frees the packets whose time has passed.
func (c *Cache) Expire(now time.Duration) {
	c.flows = slices.DeleteFunc(c.flows, func(flow *Flow) bool {
		for i, entry := range flow.kept {
			if entry != nil && entry.due <= now {
				c.pool.Free(entry)
				flow.kept[i] = nil
			}
		}
		if *flow.kept == [keptPerFlow]*Entry{} {
			flow.kept = nil
		}
		return flow.kept == nil
	})
}
