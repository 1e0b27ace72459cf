package odmrp

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

// maxWatched is the most forwarders that a node watches in one group.
const maxWatched = 16

// Resilient configures an interpretation of Resilient ODMRP: nodes outside the
// forwarding group keep the packets that they overhear, and send them when a
// forwarder nearby falls silent.
type Resilient struct {
	Config
	// StandbyTimeout is how long a forwarder has to be heard relaying a packet.
	StandbyTimeout time.Duration `toml:"standby_timeout" range:"10ms,10s"`
	// SilentPackets is how many packets in a row it must miss to count as failed.
	SilentPackets int `toml:"silent_packets" range:"1,1000"`
	// Probability is the chance that a node then sends a packet in its place.
	Probability float64 `toml:"probability" range:"0,1"`
}

// DefaultResilient has values of mcastd's own, since none are published.
func DefaultResilient() *Resilient {
	return &Resilient{Config: *DefaultODMRP(), StandbyTimeout: 100 * time.Millisecond, SilentPackets: 2, Probability: 0.5}
}

// New implements protocol.Config.
func (c *Resilient) New(env protocol.Env) protocol.Protocol {
	return newRouter(env, &c.Config, &standby{config: c})
}

// Validate checks that the timers make sense together.
func (c *Resilient) Validate() error {
	return cmp.Or(c.Config.Validate(), timers.Longer("standby_timeout", c.StandbyTimeout, "jitter", c.Jitter))
}

// forwarder is a neighbour that is known to be in the forwarding group.
type forwarder struct {
	id      wire.NodeID
	heardAt time.Duration
	// lastRelay is when it last sent a packet without this node's help, and misses
	// counts the packets that it has let pass since.
	lastRelay time.Duration
	misses    int
}

func (g *group) forwarder(id wire.NodeID) *forwarder {
	if at := slices.IndexFunc(g.forwarders, func(f forwarder) bool { return f.id == id }); at >= 0 {
		return &g.forwarders[at]
	}
	return nil
}

// counts reports whether a forwarder's word still holds.
func (g *group) counts(now time.Duration, f forwarder) bool {
	return now < f.heardAt+g.router.timeout.InForce()/2
}

func (g *group) expireForwarders(now time.Duration) {
	g.forwarders = slices.DeleteFunc(g.forwarders, func(f forwarder) bool { return !g.counts(now, f) })
}

type standby struct {
	base
	config  *Resilient
	watched []wire.NodeID
}

func (*standby) heardForwarder(now time.Duration, g *group, neighbor wire.NodeID) {
	g.expireForwarders(now)
	if f := g.forwarder(neighbor); f != nil {
		f.heardAt = now
	} else if len(g.forwarders) < maxWatched {
		g.forwarders = append(g.forwarders, forwarder{id: neighbor, heardAt: now})
	}
}

func (s *standby) standBy(now time.Duration, g *group, packet *protocol.Packet) ([]wire.NodeID, time.Duration) {
	g.expireForwarders(now)
	// A forwarder that relays this node's copy may still be cut off from the others.
	if f := g.forwarder(packet.From); f != nil && !packet.Relayed {
		f.lastRelay, f.misses = now, 0
	}
	s.watched = s.watched[:0]
	for _, f := range g.forwarders {
		if f.id != packet.From && f.id != packet.Origin {
			s.watched = append(s.watched, f.id)
		}
	}
	return s.watched, s.config.StandbyTimeout
}

func (s *standby) stepsIn(g *group, silence *protocol.Silence) bool {
	failed := false
	for _, hop := range silence.Silent {
		if f := g.forwarder(hop.Node); f != nil && f.lastRelay <= silence.SentAt {
			f.misses++
			failed = failed || f.misses >= s.config.SilentPackets
		}
	}
	return failed && g.router.env.Rand().Float64() < s.config.Probability
}

func (s *standby) describe(now time.Duration, g *group, detail map[string]string) {
	watched, silent := 0, 0
	for _, f := range g.forwarders {
		if g.counts(now, f) && !g.forwards(now) {
			watched++
			if f.misses >= s.config.SilentPackets {
				silent++
			}
		}
	}
	detail["watched"], detail["silent"] = strconv.Itoa(watched), strconv.Itoa(silent)
}
