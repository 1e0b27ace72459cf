package adaptive

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/base/events"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

// router is one node's part in the protocol. It passes each call to the backbone or to a group.
type router struct {
	env    protocol.Env
	tracer protocol.Tracer // env again, or nil
	self   wire.NodeID
	config *Config

	links    links
	backbone backbone
	groups   *protocol.Table[group]
	budget   advertBudget
	// alarms has each group's next deadline, so that a wake-up touches only those that are due.
	alarms     events.Queue
	advancedAt time.Duration
	tickedAt   time.Duration

	// Storage that is used again, so that no packet allocates.
	parsed         advert
	nextHops, path []wire.NodeID
	body           []byte
}

func newRouter(env protocol.Env, config *Config) *router {
	r := &router{env: env, self: env.Self(), config: config, groups: protocol.NewTable[group](env), tickedAt: timers.LongAgo}
	r.tracer, _ = env.(protocol.Tracer)
	r.links = newLinks(env, config)
	r.backbone = newBackbone(&r.links)
	r.budget.env = env
	return r
}

func (r *router) Join(now time.Duration, addr netip.Addr) error {
	g, err := r.groups.Open(addr, r.newGroup)
	if err != nil {
		return err
	}
	g.receiver = true
	g.update(now)
	return nil
}

func (r *router) Leave(now time.Duration, addr netip.Addr) {
	if g := r.groups.Find(addr); g != nil {
		g.receiver = false
		g.update(now)
	}
}

func (r *router) Receive(now time.Duration, from wire.NodeID, message wire.Message) error {
	if message.Type != typeAdvert {
		return protocol.ErrUnknownMessage
	}
	addr, err := r.parsed.parse(message.Body)
	if err != nil {
		return err
	}
	g, err := r.groups.Open(addr, r.newGroup)
	if err != nil {
		return err
	}
	return g.receiveAdvert(now, from, &r.parsed)
}

func (r *router) Advance(now time.Duration) {
	r.advancedAt = now
	r.links.advance(now)
	r.backbone.Advance(now)
	r.alarms.RunUntil(now)
	if next, pending := r.alarms.Next(); pending {
		r.env.Wake(next)
	}
}

func (r *router) HelloInterval() time.Duration { return r.config.HelloInterval }

// Tick does each group's periodic work, and lets the hellos slow down while nothing needs them.
func (r *router) Tick(now time.Duration) (harmlessPause time.Duration) {
	wasYoung := r.backbone.young()
	r.tickedAt = now
	r.links.tick()
	r.backbone.tick()
	moving := r.links.moving(now)
	steady := !moving
	r.groups.Sweep(func(g *group) bool {
		g.tick(now, moving)
		steady = steady && g.steady(now)
		return g.inUse()
	})
	switch {
	case wasYoung:
		return 0
	case steady:
		return steadyTicks * r.config.HelloInterval
	}
	return r.config.HelloInterval
}

// AppendNote also sends every tree's advert, which then needs no frame of its own.
func (r *router) AppendNote(now time.Duration, note []byte, heard []wire.NodeID) []byte {
	if r.tickedAt != now {
		r.Tick(now) // The router knows only of protocol.Greeter.
	}
	r.groups.Sweep(func(g *group) bool {
		if g.election.root != 0 && g.advertiser.sentAt != now {
			g.advertise(now)
		}
		return true
	})
	return r.backbone.appendNote(note, heard)
}

func (r *router) ReceiveHello(now time.Duration, from wire.NodeID, hello *wire.Hello) error {
	return r.backbone.receiveHello(now, from, hello)
}

func (r *router) Groups() []netip.Addr { return r.groups.Groups() }

func (r *router) Describe(now time.Duration, addr netip.Addr) protocol.GroupState {
	g := r.groups.Find(addr)
	switch {
	case g != nil && g.election.root != 0:
		return g.describe(now)
	case r.backbone.member():
		return protocol.GroupState{Role: "backbone", Relay: true}
	}
	return protocol.GroupState{Role: "covered"}
}
