package puma

import (
	"net/netip"
	"strconv"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

// router is one node's part in every group.
type router struct {
	env     protocol.Env
	self    wire.NodeID
	timers  *Timers
	variant variant
	groups  *protocol.Table[group]

	// All groups of which this node is the core share a counter and a clock, so
	// that their announcements travel in one packet.
	sequence  uint32
	nextRound time.Duration

	// pace is the interval that is expected of other cores.
	pace, entryTimeout, coreTimeout timers.Timeout

	nextHop [1]wire.NodeID
	body    []byte
}

func newRouter(env protocol.Env, settings *Timers, v variant) *router {
	r := &router{
		env: env, self: env.Self(), timers: settings, variant: v,
		groups:   protocol.NewTable[group](env),
		sequence: env.FirstSequence(),
	}
	r.retune(0)
	return r
}

// retune takes in any change to the settings.
func (r *router) retune(now time.Duration) {
	r.pace.Follow(r.env, now, r.timers.AnnounceInterval)
	r.entryTimeout.Follow(r.env, now, r.timers.EntryTimeout)
	r.coreTimeout.Follow(r.env, now, r.timers.CoreTimeout)
	timers.Hasten(&r.nextRound, now+r.timers.AnnounceInterval)
}

func (r *router) Join(now time.Duration, addr netip.Addr) error {
	g, err := r.groups.Open(addr, r.newGroup)
	if err != nil {
		return err
	}
	g.receiver = true
	if g.core == 0 {
		g.probe()
		g.electAt = now + r.timers.JoinWait
		r.env.Wake(g.electAt)
	}
	g.update(now)
	return nil
}

func (r *router) Leave(now time.Duration, addr netip.Addr) {
	if g := r.groups.Find(addr); g != nil {
		g.receiver, g.electAt = false, protocol.Never
		g.update(now)
		r.env.Wake(now)
	}
}

func (r *router) Receive(now time.Duration, from wire.NodeID, message wire.Message) error {
	if message.Type != typeAnnouncement {
		return protocol.ErrUnknownMessage
	}
	a, err := parseAnnouncement(message.Body)
	if err != nil {
		return err
	}
	if a.core == 0 {
		if g := r.groups.Find(a.group); g != nil {
			g.answerProbe(now, from)
		}
		return nil
	}
	g, err := r.groups.Open(a.group, r.newGroup)
	if err != nil {
		return err
	}
	g.hear(now, from, &a)
	return nil
}

func (r *router) Advance(now time.Duration) {
	r.retune(now)
	newRound := r.nextRound <= now
	if newRound {
		r.sequence++
		r.nextRound = timers.NextRound(r.env, now, r.timers.AnnounceInterval, r.timers.Jitter)
	}
	bundling := false
	r.groups.Sweep(func(g *group) bool {
		keep := g.advance(now, newRound)
		bundling = bundling || g.announceAt <= now
		return keep
	})
	r.groups.Sweep(func(g *group) bool {
		// A packet is leaving anyway, so groups that have had half their hold go with it.
		if g.announceAt <= now || bundling && g.announceAt <= now+r.timers.AnnounceHold/2 {
			g.announce(now)
		}
		r.env.Wake(g.announceAt)
		if g.isCore() {
			r.env.Wake(r.nextRound)
		}
		return true
	})
}

func (r *router) broadcast(a *announcement) {
	r.body = a.append(r.body[:0])
	r.env.Broadcast(wire.Message{Type: typeAnnouncement, Body: r.body}, r.timers.Jitter)
}

func (r *router) Groups() []netip.Addr { return r.groups.Groups() }

func (r *router) Describe(now time.Duration, addr netip.Addr) protocol.GroupState {
	g := r.groups.Find(addr)
	if g == nil || g.core == 0 {
		return protocol.GroupState{}
	}
	state := protocol.GroupState{
		Role: "outside", Core: g.core, Parent: g.parent,
		Relay:  g.relays(now) || now < g.carriedUntil,
		Detail: map[string]string{"distance": strconv.Itoa(int(g.distance)), "children": strconv.Itoa(g.children)},
	}
	switch {
	case g.resigned:
	case g.isCore():
		state.Role = "core"
	case g.member:
		state.Role = "member"
	}
	r.variant.describe(now, g, state.Detail)
	return state
}
