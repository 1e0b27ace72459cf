package puma

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/field"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	weightPerHop = 256
	maxSources   = 1024
)

// CPUMA configures Centered PUMA: the core moves to the middle of the sources,
// sources aim at the nearest member of the mesh, and its periphery stays silent.
type CPUMA struct {
	Timers
	// CenteringInterval is how often a member compares its weight with the core's.
	CenteringInterval time.Duration `toml:"centering_interval" range:"100ms,1h"`
	// SourceTimeout is how long a silent source still counts toward a weight.
	SourceTimeout time.Duration `toml:"source_timeout" range:"100ms,1h"`
	// TakeoverHops is a gain in mean distance to the sources for which a member takes over as the core.
	TakeoverHops float64 `toml:"takeover_hops" range:"0.01,255"`
	// TakeoverShare is such a gain as a share of the core's weight. Either is enough.
	TakeoverShare float64 `toml:"takeover_share" range:"0.01,1"`
	// TakeoverDistance is the fewest hops from the core at which a member may take over.
	TakeoverDistance int `toml:"takeover_distance" range:"1,255"`
}

// DefaultCPUMA has the paper's values.
func DefaultCPUMA() *CPUMA {
	return &CPUMA{
		Timers:            defaultTimers(),
		CenteringInterval: 15 * time.Second,
		SourceTimeout:     3 * time.Second,
		TakeoverHops:      1,
		TakeoverShare:     0.1,
		TakeoverDistance:  1,
	}
}

// New implements protocol.Config.
func (c *CPUMA) New(env protocol.Env) protocol.Protocol {
	return newRouter(env, &c.Timers, &centered{config: c})
}

type centered struct {
	base
	config *CPUMA
}

// source is one row of a group's source list.
type source struct {
	origin   wire.NodeID
	sequence uint32
	hops     int
	heardAt  time.Duration
}

// heardPacket keeps the fewest hops among the copies of each source's latest packet.
func (c *centered) heardPacket(now time.Duration, g *group, packet *protocol.Packet) {
	at, listed := slices.BinarySearchFunc(g.sources, packet.Origin, func(s source, id wire.NodeID) int { return cmp.Compare(s.origin, id) })
	latest := source{packet.Origin, packet.Sequence, packet.Hops, now}
	switch {
	case listed && g.sources[at].sequence == packet.Sequence:
		g.sources[at].hops, g.sources[at].heardAt = min(g.sources[at].hops, packet.Hops), now
	case !packet.First:
	case listed:
		g.sources[at] = latest
	case len(g.sources) < maxSources:
		g.sources = slices.Insert(g.sources, at, latest)
	}
}

// weight is the mean distance to the live sources.
func (c *centered) weight(now time.Duration, g *group) uint16 {
	g.sources = slices.DeleteFunc(g.sources, func(s source) bool { return now-s.heardAt > c.config.SourceTimeout })
	if len(g.sources) == 0 {
		return noWeight
	}
	hops := 0
	for _, s := range g.sources {
		hops += s.hops
	}
	return uint16(min(hops*weightPerHop/len(g.sources), noWeight-1))
}

func (*centered) relays(g *group) bool { return g.children > 0 }

// nextHop leads to the nearest member. Neighbours beyond this node announce after
// it, so their word from the last round counts until it is overdue.
func (*centered) nextHop(now time.Duration, g *group) *entry {
	return g.best(func(a, b *entry) int {
		if lateA, lateB := now >= g.overdueAt(a), now >= g.overdueAt(b); lateA || lateB {
			return g.compareRoutes(a, b)
		}
		return cmp.Or(cmp.Compare(a.meshDistance, b.meshDistance), g.compareRoutes(a, b))
	})
}

func (g *group) overdueAt(e *entry) time.Duration {
	if e.sequence == g.sequence {
		return protocol.Never
	}
	return e.heardAt + g.router.pace.InForce()*5/4
}

// meshDistance promises nothing through a parent that is only kept for want of another.
func (g *group) meshDistance(now time.Duration) uint8 {
	if g.member {
		return 0
	}
	if parent := g.find(g.parent); parent != nil && !parent.dead && now < g.overdueAt(parent) {
		return field.Further(parent.meshDistance, 1)
	}
	return unreachable
}

func (*centered) complete(now time.Duration, g *group, a *announcement) {
	a.meshDistance = g.meshDistance(now)
}

// updated passes on the news that the mesh has drawn away, since neighbours that
// trust the old distance could send in a circle.
func (c *centered) updated(now time.Duration, g *group) {
	if g.core != 0 && !g.isCore() && g.meshDistance(now) > g.announced.meshDistance {
		g.announceBy(now + c.config.AnnounceHold)
	}
}

func (c *centered) advance(now time.Duration, g *group) {
	if g.core == 0 {
		return
	}
	env := g.router.env
	if parent := g.find(g.parent); parent != nil && !g.member && protocol.Due(env, now, g.overdueAt(parent)) {
		g.update(now)
	}
	timers.Hasten(&g.centerAt, now+c.config.CenteringInterval)
	// The count starts again under each new core, which bounds how often it moves.
	if !protocol.Due(env, now, max(g.centerAt, g.coreSince+c.config.CenteringInterval)) {
		return
	}
	g.centerAt = now + c.config.CenteringInterval
	env.Wake(g.centerAt)
	gain := float64(int(g.weight)-int(c.weight(now, g))) / weightPerHop
	enough := min(c.config.TakeoverHops, c.config.TakeoverShare*float64(g.weight)/weightPerHop)
	// Against a core that has lately heard no source, any member would seem better placed.
	if g.member && g.weight != noWeight && int(g.distance) >= c.config.TakeoverDistance && gain > 0 && gain >= enough {
		g.claim(now)
	}
}

func (*centered) describe(now time.Duration, g *group, detail map[string]string) {
	detail["mesh_distance"] = strconv.Itoa(int(g.meshDistance(now)))
	if g.weight != noWeight {
		detail["core_weight"] = strconv.FormatFloat(float64(g.weight)/weightPerHop, 'f', 2, 64)
	}
}
