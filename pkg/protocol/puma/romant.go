package puma

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
)

// ROMANT configures Robust Multicasting in Ad hoc Networks using Trees: each
// member joins through one parent, and the tree is built anew every round.
type ROMANT struct{ Timers }

// DefaultROMANT has the papers' values.
func DefaultROMANT() *ROMANT { return &ROMANT{Timers: defaultTimers()} }

// New implements protocol.Config.
func (c *ROMANT) New(env protocol.Env) protocol.Protocol { return newRouter(env, &c.Timers, tree{}) }

type tree struct{ base }

// isChild takes a member's announcement as its join to the parent that it names.
// Asking for a greater distance keeps stale joins from holding up a loop.
func (tree) isChild(g *group, e *entry) bool {
	return e.parent == g.router.self && e.distance > g.distance
}

// breakTie keeps the present parent, so that a rebuild changes only what it must.
func (t tree) breakTie(g *group, a, b *entry) int {
	switch g.announced.parent {
	case a.from:
		return -1
	case b.from:
		return 1
	}
	return t.base.breakTie(g, a, b)
}

// updated sends a join to a parent that has not had one.
func (tree) updated(now time.Duration, g *group) {
	if g.member && !g.collecting && g.parent != g.announced.parent {
		g.announceBy(now)
	}
}
