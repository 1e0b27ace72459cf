package puma

import (
	"cmp"
	"strconv"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// SMRA configures the Stability-based Multicast Routing Algorithm: a weak link
// counts as longer, and parents are spread over groups. What makes a link stable
// is set in the link monitor.
type SMRA struct {
	Timers
	// StableLevel is what a stable link adds to a distance.
	StableLevel int `toml:"stable_level" range:"1,16"`
	// UntrustedLevel is what any other link adds.
	UntrustedLevel int `toml:"untrusted_level" range:"1,16"`
}

// DefaultSMRA has the paper's values.
func DefaultSMRA() *SMRA {
	timers := defaultTimers()
	timers.AckTimeout, timers.Jitter = 50*time.Millisecond, 15*time.Millisecond
	return &SMRA{Timers: timers, StableLevel: 1, UntrustedLevel: 2}
}

// New implements protocol.Config.
func (c *SMRA) New(env protocol.Env) protocol.Protocol {
	return newRouter(env, &c.Timers, &stable{env: env, config: c, loads: map[wire.NodeID]load{}})
}

type stable struct {
	base
	env    protocol.Env
	config *SMRA
	// loads sums every group's upstream list, so that a tie needs no walk over all groups.
	loads map[wire.NodeID]load
}

// load counts the groups for which a neighbour is nearer the core, and of those,
// the ones for which it is the parent.
type load struct{ upstream, parent int }

// upstreamUse is one group's share in a neighbour's load.
type upstreamUse struct {
	neighbor wire.NodeID
	load
}

func (s *stable) linkCost(neighbor wire.NodeID) uint8 {
	if link := s.env.Link(neighbor); link != nil && link.Stable() {
		return uint8(s.config.StableLevel)
	}
	return uint8(s.config.UntrustedLevel)
}

func (s *stable) breakTie(g *group, a, b *entry) int {
	loadA, loadB := s.otherGroups(g, a.from), s.otherGroups(g, b.from)
	return cmp.Or(cmp.Compare(loadA.upstream, loadB.upstream), cmp.Compare(loadA.parent, loadB.parent), s.base.breakTie(g, a, b))
}

func (s *stable) otherGroups(g *group, neighbor wire.NodeID) load {
	total := s.loads[neighbor]
	for _, use := range g.upstream {
		if use.neighbor == neighbor {
			return total.plus(use.load, -1)
		}
	}
	return total
}

func (l load) plus(other load, sign int) load {
	return load{l.upstream + sign*other.upstream, l.parent + sign*other.parent}
}

func (s *stable) updated(_ time.Duration, g *group) {
	s.tally(g, -1)
	g.upstream = g.upstream[:0]
	for i := range g.list {
		if e := &g.list[i]; e.distance < g.distance {
			use := upstreamUse{e.from, load{upstream: 1}}
			if e.from == g.parent {
				use.parent = 1
			}
			g.upstream = append(g.upstream, use)
		}
	}
	s.tally(g, 1)
}

func (s *stable) tally(g *group, sign int) {
	for _, use := range g.upstream {
		if total := s.loads[use.neighbor].plus(use.load, sign); total.upstream > 0 {
			s.loads[use.neighbor] = total
		} else {
			delete(s.loads, use.neighbor)
		}
	}
}

func (s *stable) describe(_ time.Duration, g *group, detail map[string]string) {
	if g.parent != 0 {
		detail["parent_level"] = strconv.Itoa(int(s.linkCost(g.parent)))
	}
}
