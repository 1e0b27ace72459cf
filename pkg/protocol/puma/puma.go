package puma

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// PUMA configures the Protocol for Unified Multicasting through Announcements:
// the mesh is all shortest paths from the receivers to the core.
type PUMA struct {
	Timers
	// MaxParents caps the paths that a member keeps toward the core. Zero takes
	// them all, one makes a tree, and ns-2 has five.
	MaxParents int `toml:"max_parents" range:"0,255"`
}

// DefaultPUMA has the papers' values.
func DefaultPUMA() *PUMA { return &PUMA{Timers: defaultTimers()} }

// New implements protocol.Config.
func (c *PUMA) New(env protocol.Env) protocol.Protocol {
	return newRouter(env, &c.Timers, &plain{config: c})
}

type plain struct {
	base
	config  *PUMA
	parents []wire.NodeID
}

// breakTie prefers the higher ID, so that the parent is always one of the capped set.
func (*plain) breakTie(_ *group, a, b *entry) int { return cmp.Compare(b.from, a.from) }

func (p *plain) complete(_ time.Duration, g *group, a *announcement) {
	most := p.config.MaxParents
	if most == 0 {
		return
	}
	p.parents = p.parents[:0]
	for i := range g.list {
		if e := &g.list[i]; e.sequence == g.sequence && e.distance < g.distance {
			p.parents = append(p.parents, e.from)
		}
	}
	if len(p.parents) > most {
		slices.Sort(p.parents)
		a.lowestParent = p.parents[len(p.parents)-most]
	}
}
