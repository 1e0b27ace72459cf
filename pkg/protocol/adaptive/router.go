package adaptive

import (
	"net/netip"
	"strconv"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/cds"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	controlJitter = 5 * time.Millisecond
	// State is bounded by this average, at the most groups.
	entriesPerGroup = 16
)

// router is one node's part in every group.
type router struct {
	env    protocol.Env
	lister protocol.LinkLister // env again, or nil if it lists no links
	self   wire.NodeID
	config *Config
	// pace is the hello interval that is expected of the neighbours.
	pace   timers.Timeout
	groups *protocol.Table[group]
	// entryCount is of all groups.
	entryCount int

	around   *cds.Neighborhood
	hellos   int // sent so far, up to youngHellos
	tickedAt time.Duration
	// deaf says that a radio is heard but hears nobody. Receivers behind it cannot join,
	// so the node stands in for them on the backbone and on every tree.
	deaf        bool
	fastestMbps float64 // as of the latest tick

	// Storage that is used again.
	heard    advert
	nextHops []wire.NodeID
	body     []byte
}

func newRouter(env protocol.Env, config *Config) *router {
	r := &router{env: env, self: env.Self(), config: config, groups: protocol.NewTable[group](env), tickedAt: timers.LongAgo}
	r.lister, _ = env.(protocol.LinkLister)
	r.pace.Follow(env, 0, config.HelloInterval)
	r.around = cds.New(env, r.hold)
	return r
}

// hold is how long a hello or an advert counts: two may be lost in a row.
func (r *router) hold() time.Duration { return r.pace.InForce() * 7 / 2 }

// rootTimeout is how long a tree stands without a new round.
func (r *router) rootTimeout() time.Duration { return 6 * r.pace.InForce() }

func (r *router) Join(now time.Duration, addr netip.Addr) error {
	g, err := r.groups.Open(addr, r.newGroup)
	if err == nil {
		g.receiver = true
		g.update(now)
	}
	return err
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
	return r.receiveAdvert(now, from, message.Body)
}

func (r *router) Advance(now time.Duration) {
	r.pace.Follow(r.env, now, r.config.HelloInterval)
	r.around.Advance(now)
	r.groups.Sweep(func(g *group) bool {
		g.hasten(now)
		g.advanceTree(now)
		return g.inUse()
	})
}

func (r *router) broadcast(kind wire.MessageType, body []byte) {
	r.body = body
	r.env.Broadcast(wire.Message{Type: kind, Body: body}, controlJitter)
}

func (r *router) Groups() []netip.Addr { return r.groups.Groups() }

func (r *router) Describe(now time.Duration, addr netip.Addr) protocol.GroupState {
	g := r.groups.Find(addr)
	if g == nil || g.root == 0 {
		if r.inBackbone() {
			return protocol.GroupState{Role: "backbone", Relay: true}
		}
		return protocol.GroupState{Role: "covered"}
	}
	state := protocol.GroupState{
		Role: "outside", Core: g.root, Parent: g.parent, Relay: len(g.children) > 0 || now < g.carriedUntil,
		Detail: map[string]string{"children": strconv.Itoa(len(g.children))},
	}
	switch {
	case g.isRoot():
		state.Role = "root"
	case len(g.children) > 0:
		state.Role = "relay"
	case g.receiver:
		state.Role = "leaf"
	}
	if g.parent != 0 {
		state.Detail["depth"] = strconv.Itoa(len(g.path) + 1)
	}
	return state
}
