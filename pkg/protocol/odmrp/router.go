package odmrp

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/discovery"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

// router is one node's part in every group.
type router struct {
	env    protocol.Env
	self   wire.NodeID
	config *Config
	// timeout is the forwarding timeout.
	timeout timers.Timeout
	variant variant
	groups  *protocol.Table[group]

	// All groups to which this node sends share a counter and a clock, so that
	// their queries travel in one packet.
	flows     int
	sequence  uint32
	nextRound time.Duration

	// queries also bounds the routes, since each lasts as long as its entry here.
	queries discovery.Seen[queryKey]
	notices discovery.Seen[sourceKey]

	heard reply
	body  []byte
}

type sourceKey struct {
	group  netip.Addr
	source wire.NodeID
}

type queryKey struct {
	sourceKey
	sequence uint32
}

func newRouter(env protocol.Env, config *Config, v variant) *router {
	r := &router{
		env: env, self: env.Self(), config: config, variant: v,
		groups:   protocol.NewTable[group](env),
		sequence: env.FirstSequence(),
	}
	r.timeout.Follow(env, 0, config.ForwardingTimeout)
	return r
}

func (r *router) open(addr netip.Addr) (*group, error) {
	return r.groups.Open(addr, func(addr netip.Addr) *group { return &group{router: r, addr: addr, recruitedAt: timers.LongAgo} })
}

func (r *router) Join(now time.Duration, addr netip.Addr) error {
	g, err := r.open(addr)
	if err != nil {
		return err
	}
	g.receiver = true
	var paths []path
	for i := range g.routes {
		if route := &g.routes[i]; !route.replied {
			paths = append(paths, g.answer(now, route))
		}
	}
	g.sendReply(now, paths, false)
	return nil
}

func (r *router) Leave(now time.Duration, addr netip.Addr) {
	if g := r.groups.Find(addr); g != nil {
		g.receiver = false
		r.env.Wake(now)
	}
}

func (r *router) Receive(now time.Duration, from wire.NodeID, message wire.Message) error {
	switch message.Type {
	case typeQuery:
		return r.receiveQuery(now, from, message.Body)
	case typeReply:
		return r.receiveReply(now, from, message.Body)
	case typeUnreachable:
		return r.receiveUnreachable(now, message.Body)
	default:
		return protocol.ErrUnknownMessage
	}
}

func (r *router) Route(now time.Duration, packet *protocol.Packet) protocol.Decision {
	decision := protocol.Decision{Jitter: r.config.Jitter}
	if packet.Local() {
		decision.Action = protocol.NoRoute
		if g, err := r.open(packet.Group); err == nil {
			decision.Action = g.send(now)
		}
	} else if g := r.groups.Find(packet.Group); g != nil && !packet.Flooded {
		if packet.First {
			g.heardPacket(now, packet.Origin)
		}
		if g.forwards(now) {
			decision.Action = protocol.Relay
		} else if watched, timeout := r.variant.standBy(now, g, packet); len(watched) > 0 {
			decision = protocol.Decision{Action: protocol.Standby, NextHops: watched, AckTimeout: timeout}
		}
	}
	return decision
}

func (r *router) Unacknowledged(_ time.Duration, packet *protocol.Packet, silence *protocol.Silence) protocol.Decision {
	if g := r.groups.Find(packet.Group); g != nil && r.variant.stepsIn(g, silence) {
		return protocol.Decision{Action: protocol.Relay, Jitter: r.config.Jitter}
	}
	return protocol.Decision{}
}

func (r *router) Advance(now time.Duration) {
	r.timeout.Follow(r.env, now, r.config.ForwardingTimeout)
	timers.Hasten(&r.nextRound, now+r.config.RefreshInterval)
	newRound := r.nextRound <= now
	if newRound {
		r.planRound(now)
	}
	r.groups.Sweep(func(g *group) bool { return g.advance(now, newRound) })
}

func (r *router) planRound(now time.Duration) {
	r.nextRound = timers.NextRound(r.env, now, r.config.RefreshInterval, r.config.Jitter)
}

func (r *router) Groups() []netip.Addr { return r.groups.Groups() }

func (r *router) Describe(now time.Duration, addr netip.Addr) protocol.GroupState {
	if g := r.groups.Find(addr); g != nil {
		return g.describe(now)
	}
	return protocol.GroupState{}
}

// broadcast sends a body that was appended to r.body[:0], and keeps its storage.
func (r *router) broadcast(kind wire.MessageType, body []byte) {
	r.body = body
	r.env.Broadcast(wire.Message{Type: kind, Body: body}, r.config.Jitter)
}
