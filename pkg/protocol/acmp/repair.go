package acmp

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/discovery"
	"github.com/mcastd/mcastd/pkg/wire"
)

// maxDetours is how many repairs of one tree a node can help with at once.
const maxDetours = 32

type searchID struct {
	seeker wire.NodeID
	id     uint32
}

// detour is the reverse path of a JI.
type detour struct{ invited, via wire.NodeID }

// markBroken starts the search for the other end of an edge.
func (g *group) markBroken(now time.Duration, e *edge) {
	e.broken, e.ringAt = true, now
	if e.node == g.parent {
		// The parent has usually noticed too, and its JI makes an appeal needless.
		e.ringAt += g.router.config.RingTimeout
	}
	g.router.env.Wake(e.ringAt)
}

func (g *group) advanceRepairs(now time.Duration) {
	var lost []wire.NodeID
	for i := range g.edges {
		e := &g.edges[i]
		if e.broken && protocol.Due(g.router.env, now, e.ringAt) && !g.widenSearch(now, e) && e.node != g.parent {
			lost = append(lost, e.node)
		}
	}
	for _, child := range lost {
		g.dropChild(now, child)
	}
}

// widenSearch floods the next ring, and reports false if the last has failed.
func (g *group) widenSearch(now time.Duration, e *edge) bool {
	r, config := g.router, g.router.config
	ring := discovery.Ring{Start: config.RingStart, Step: config.RingStep, Threshold: config.GreatestRange, Widest: config.GreatestRange}
	if e.rings > 0 && ring.Hops(e.rings-1) == ring.Widest {
		e.ringAt = protocol.Never
		return false
	}
	messageType := typeInvitation
	if e.node == g.parent {
		messageType = typeAppeal
	}
	r.broadcast(messageType, search{round: g.round, seeker: r.self, sought: e.node, id: r.nextSequence(), hopsLeft: uint8(ring.Hops(e.rings))})
	e.rings++
	e.ringAt = now + config.RingTimeout
	r.env.Wake(e.ringAt)
	return true
}

func (r *router) receiveSearch(now time.Duration, from wire.NodeID, message wire.Message) error {
	s, err := parseSearch(message.Body)
	if err != nil {
		return err
	}
	// A node that has restarted has lost its rank, and so stays out until the next CA.
	g := r.following(s.round)
	if g == nil || s.seeker == r.self {
		return nil
	}
	known := r.env.Link(s.seeker) != nil || g.edges.find(s.seeker) != nil
	if first, err := r.searches.First(now, searchID{s.seeker, s.id}, floodLifetime, known); !first {
		return err
	}
	switch {
	case s.sought != r.self:
		if s.hopsLeft--; s.hopsLeft == 0 {
			break
		}
		if message.Type == typeInvitation {
			g.noteDetour(detour{s.sought, from})
		}
		r.broadcast(message.Type, s)
	case message.Type == typeInvitation:
		g.hearInvitation(now, from, s.seeker)
	default:
		if e := g.edges.find(s.seeker); e != nil && e.watched() && g.isChild(*e) {
			g.markBroken(now, e)
		}
	}
	return nil
}

func (g *group) hearInvitation(now time.Duration, via, inviter wire.NodeID) {
	if !g.needed(now) || g.active() && g.parent != inviter {
		g.tell(now, via, note{kind: kindRecovered, invited: g.router.self})
		g.prune(now)
		return
	}
	if e := g.edges.find(g.parent); e != nil {
		e.ringAt = protocol.Never
	}
	g.ask(now, via, unranked, g.router.self)
}

// endSearch lets the inviter know that a node is back on the tree, or has no need to be.
func (g *group) endSearch(now time.Duration, invited wire.NodeID) {
	if e := g.edges.find(invited); e != nil && e.broken && g.isChild(*e) {
		g.dropChild(now, invited)
	} else if via := g.takeDetour(invited); via != 0 {
		g.tell(now, via, note{kind: kindRecovered, invited: invited})
	}
}

func (g *group) noteDetour(d detour) {
	g.takeDetour(d.invited)
	if len(g.detours) == maxDetours {
		g.detours = slices.Delete(g.detours, 0, 1)
	}
	g.detours = append(g.detours, d)
}

// takeDetour returns the way to a node's inviter, or zero. Each is used once, so
// that no answer can go round between the paths of two rings.
func (g *group) takeDetour(invited wire.NodeID) wire.NodeID {
	at := slices.IndexFunc(g.detours, func(d detour) bool { return d.invited == invited })
	if at < 0 {
		return 0
	}
	via := g.detours[at].via
	g.detours = slices.Delete(g.detours, at, at+1)
	return via
}
