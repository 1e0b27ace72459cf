package adaptive

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// Adverts outside of hellos are rationed, so that no fault can make a storm of them.
const (
	advertGap   = 300 * time.Millisecond
	advertBurst = 5 * advertGap
)

func (r *router) receiveAdvert(now time.Duration, from wire.NodeID, body []byte) error {
	a := &r.heard
	addr, err := a.parse(body)
	if err != nil {
		return err
	}
	g, err := r.groups.Open(addr, r.newGroup)
	if err != nil {
		return err
	}
	if !g.follow(now, a) {
		if g.forget(func(e *entry) bool { return e.from == from }) {
			g.update(now)
		}
		return nil
	}
	e := g.enter(from)
	if e == nil {
		return protocol.ErrLimit
	}
	fresh := !e.has(isOrphan)
	e.copyFrom(a)
	if e.cutAt = 0; e.has(isOrphan) && fresh {
		g.spreadCut(e)
	}
	e.heardAt, e.holds = now, r.holds(from)
	r.env.Wake(r.expiry(e))
	if from == g.parent {
		g.heardParent(now, e)
	}
	if e.has(wantsAnswer) && e.parent() == g.self {
		g.tell(now)
	}
	g.update(now)
	return nil
}

// spreadCut marks the neighbours that hang from the same break as a new orphan.
// Otherwise nodes would try each other's dead paths, one after another.
func (g *group) spreadCut(orphan *entry) {
	if orphan.cutAt = orphan.from; len(orphan.path) > 0 {
		orphan.cutAt = orphan.path[0]
	}
	for _, e := range g.entries {
		if slices.Contains(e.path, orphan.cutAt) {
			e.cutAt = orphan.cutAt
		}
	}
}

// tellNews plans an advert if the last one would mislead a neighbour.
func (g *group) tellNews(now time.Duration) {
	told, joins := &g.told, g.attached() && g.parent != 0
	switch {
	case joins && (!told.has(isChild) || told.parent() != g.parent || told.root != g.root):
		if g.callAt == protocol.Never {
			g.call(now)
		}
	case told.root != g.root,
		told.parent() != g.parent && g.slowness(told.parent()) > 0,
		told.has(isChild) != joins,
		told.has(feedsParent) != g.feeds(g.find(g.parent)),
		!slices.Equal(told.path, g.path) && (len(g.children) > 0 || slices.ContainsFunc(g.entries, orphaned)),
		!g.isRoot() && told.has(isOrphan) != (g.parent == 0):
		g.tell(now)
	}
}

func orphaned(e *entry) bool { return e.has(isOrphan) }

func (g *group) tell(now time.Duration) {
	g.tellAt = min(g.tellAt, max(now, g.tellings.Next(advertBurst)))
	g.env.Wake(g.tellAt)
}

func (g *group) advertise(now time.Duration) {
	a, parent := &g.told, g.find(g.parent)
	a.copyFrom(&advert{root: g.root, round: g.round, path: g.path, children: g.children})
	a.set(isReceiver, g.receiver || g.deaf)
	a.set(isChild, g.attached() && parent != nil)
	a.set(feedsParent, g.feeds(parent))
	a.set(isOrphan, parent == nil && !g.isRoot())
	a.set(wantsAnswer, g.calls > 0)
	a.set(hasSpare, g.findsSpare(now))
	a.set(isSpare, g.dispensable())
	if parent != nil {
		// A receiver's way is paid for anyway. But if it is failing, the neighbours must
		// find ways of their own before they can offer it one.
		if risk := g.linkCost(now, g.parent); !g.receiver {
			a.cost = g.share(parent) + risk
		} else if risk >= urgentCost {
			a.cost = risk
		}
		a.cost += g.slowness(g.parent)
	}
	g.tellAt = protocol.Never
	g.broadcast(typeAdvert, a.append(g.body[:0], g.addr))
}
