package forward

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Cache keeps recent packets for a neighbour that has missed one. It is bounded in bytes
// and in time. When it is full the flow that keeps the most gives up its oldest, so a
// fast flow cannot take the room of a slow one. It has a budget of its own, so it never
// takes the room of a packet on its way.
type Cache struct {
	pool    *Pool
	flows   []*Flow
	fattest *Flow
}

// NewCache returns a cache of at most budget bytes.
func NewCache(budget int) *Cache { return &Cache{pool: NewPool(budget)} }

// SetBudget changes the budget, for the packets to come.
func (c *Cache) SetBudget(budget int) { c.pool.SetBudget(budget) }

// Used is the bytes of the budget that are taken.
func (c *Cache) Used() int { return c.pool.Used() }

// Keep copies a packet, if there is room, with the hops of its header.
func (c *Cache) Keep(flow *Flow, header *wire.Data, payload []byte, until time.Duration) {
	c.forget(flow, header.Sequence)
	c.keep(flow, header, payload, until)
}

// keep is Keep for a packet that is not in the cache.
func (c *Cache) keep(flow *Flow, header *wire.Data, payload []byte, until time.Duration) *Entry {
	if flow.kept == nil {
		flow.kept = new(packetBuffer)
		c.flows = append(c.flows, flow)
	}
	if header.Sequence == flow.window.latest {
		// Neighbours keep the earlier packets as long, and may yet send them.
		flow.trustedUntil = max(flow.trustedUntil, until+resyncAfter/2)
	}
	c.trim(flow, header.Sequence)
	entry := c.copyIn(flow, payload)
	if entry == nil {
		return nil
	}
	entry.Header.Sequence, entry.Header.Hops, entry.Header.HopLimit = header.Sequence, header.Hops, header.HopLimit
	entry.due = until
	at, _ := flow.kept.search(header.Sequence)
	flow.kept.insert(at, entry)
	if c.fattest == nil || flow.kept.len() > c.fattest.kept.len() {
		c.fattest = flow
	}
	return entry
}

// trim frees the packets that a neighbour which has had a sequence could no longer take.
func (c *Cache) trim(flow *Flow, sequence uint32) {
	kept, latest := flow.kept, flow.window.latest
	for kept.len() > 0 && wire.After(sequence-windowSize, kept.first().sequence) {
		c.pool.Free(kept.remove(0))
	}
	// The window has disowned these as damaged.
	for kept.len() > 0 && wire.After(kept.last().sequence, latest) {
		c.pool.Free(kept.remove(kept.len() - 1))
	}
}

// copyIn evicts until a packet fits. It returns nil if the flow has nothing left to evict.
func (c *Cache) copyIn(flow *Flow, payload []byte) *Entry {
	for {
		entry := c.pool.Keep(flow, payload)
		if entry != nil {
			return entry
		}
		victim := flow
		if c.fattest != nil && c.fattest.kept.len() > flow.kept.len()+1 {
			victim = c.fattest
		}
		if victim.kept.len() == 0 {
			return nil
		}
		c.pool.Free(victim.kept.remove(0))
	}
}

func (c *Cache) forget(flow *Flow, sequence uint32) {
	if at, found := flow.kept.search(sequence); found {
		c.pool.Free(flow.kept.remove(at))
	}
}

// Kept returns a packet that is in a Cache, or nil. It is valid until the cache next changes.
func (f *Flow) Kept(sequence uint32) *Entry {
	if at, found := f.kept.search(sequence); found {
		return f.kept.all()[at].entry
	}
	return nil
}

// Expire frees the packets whose time has passed.
func (c *Cache) Expire(now time.Duration) {
	c.fattest = nil
	c.flows = slices.DeleteFunc(c.flows, func(flow *Flow) bool {
		// One that came late holds up those behind it, for no longer than it was late.
		for flow.kept.len() > 0 && flow.kept.first().entry.due <= now {
			c.pool.Free(flow.kept.remove(0))
		}
		if flow.kept.len() == 0 {
			flow.kept = nil
			return true
		}
		if c.fattest == nil || flow.kept.len() > c.fattest.kept.len() {
			c.fattest = flow
		}
		return false
	})
}
