package odmrp

import (
	"cmp"
	"strconv"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
)

// Limited configures limited-flooding ODMRP: a node passes a query on only if its
// one-hop delay is within the query's threshold, so paths avoid congestion.
type Limited struct {
	Config
	// DelayThreshold is the one-hop delay that this node's queries ask of a relay.
	DelayThreshold time.Duration `toml:"delay_threshold" range:"100us,6s"`
	// RelaxEvery is how often a query is one that slower nodes pass on too. Zero is never.
	RelaxEvery int `toml:"relax_every" range:"0,1000"`
	// RelaxedHold is how long they hold such a query, so that any way round them wins.
	RelaxedHold time.Duration `toml:"relaxed_hold" range:"1ms,10s"`
	// QueueFrames is the length of the radio's queue: the model's K.
	QueueFrames int `toml:"queue_frames" range:"1,10000"`
	// Backoff is the radio's mean wait before a frame on a free channel.
	Backoff time.Duration `toml:"backoff" range:"0s,100ms"`
}

// DefaultLimited has the paper's values.
func DefaultLimited() *Limited {
	c := &Limited{
		Config:         *DefaultODMRP(),
		DelayThreshold: 10 * time.Millisecond,
		RelaxEvery:     3,
		RelaxedHold:    100 * time.Millisecond,
		QueueFrames:    100,
		Backoff:        310 * time.Microsecond,
	}
	// A path that only relaxed queries find must last from one to the next.
	c.ForwardingTimeout += 500 * time.Millisecond
	return c
}

// New implements protocol.Config.
func (c *Limited) New(env protocol.Env) protocol.Protocol {
	return newRouter(env, &c.Config, &gate{env: env, config: c})
}

// Validate checks that the timers make sense together.
func (c *Limited) Validate() error {
	return cmp.Or(
		c.Config.Validate(),
		timers.Longer("forwarding_timeout", c.ForwardingTimeout, "relax_every times refresh_interval", time.Duration(c.RelaxEvery)*c.RefreshInterval),
		timers.Longer("refresh_interval", c.RefreshInterval, "relaxed_hold", c.RelaxedHold),
	)
}

type gate struct {
	base
	env    protocol.Env
	config *Limited
}

func (l *gate) complete(q *query, earlier int) {
	q.maxDelay = l.config.DelayThreshold
	q.relaxed = l.config.RelaxEvery > 0 && earlier%l.config.RelaxEvery == 0
}

func (l *gate) admit(q *query) (time.Duration, bool) {
	if l.delay() <= q.maxDelay {
		return 0, true
	}
	return l.config.RelaxedHold, q.relaxed
}

func (l *gate) delay() time.Duration {
	return oneHopDelay(l.env.Load(), l.config.Backoff, l.config.QueueFrames)
}

func (l *gate) describe(_ time.Duration, g *group, detail map[string]string) {
	load, congested := l.env.Load(), 0
	for i := range g.routes {
		if g.routes[i].congested {
			congested++
		}
	}
	detail["delay"] = l.delay().Round(10 * time.Microsecond).String()
	detail["busy"] = strconv.FormatFloat(load.Busy, 'f', 2, 64)
	detail["busy_from"] = "airtime"
	if load.Surveyed {
		detail["busy_from"] = "survey"
	}
	detail["queued"] = strconv.FormatFloat(load.Queued, 'f', 1, 64)
	detail["too_slow_for"] = strconv.Itoa(congested)
}
