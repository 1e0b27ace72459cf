package stm

import (
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/idset"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

type router struct {
	config  *Config
	env     protocol.Env
	self    wire.NodeID
	courier courier
	// counter numbers this node's rounds and tickets.
	counter uint32

	peers     map[wire.NodeID]*peer
	neighbors idset.Set // the keys of peers
	hold      timers.Timeout
	// steadyAt is when the first round begins, which is no later than startBy.
	steadyAt, startBy time.Duration

	links   idset.Set
	parent  wire.NodeID // zero at a root
	bid     bid
	replica census
	round

	joined map[netip.Addr]bool
	flows  *protocol.Table[flow]

	envelope envelope
	nextHops []wire.NodeID
}

// New implements protocol.Config.
func (c *Config) New(env protocol.Env) protocol.Protocol {
	r := &router{
		config: c, env: env, self: env.Self(), counter: env.FirstSequence(),
		peers: map[wire.NodeID]*peer{}, steadyAt: protocol.Never, startBy: protocol.Never,
		joined: map[netip.Addr]bool{}, flows: protocol.NewTable[flow](env),
	}
	r.courier = courier{env: env, config: c, serial: env.FirstSequence()}
	r.retune(0)
	return r
}

// retune takes in any change to the settings.
func (r *router) retune(now time.Duration) {
	r.hold.Follow(r.env, now, r.config.HoldTime)
	timers.Hasten(&r.steadyAt, now+r.config.SteadyTime)
	timers.Hasten(&r.startBy, now+longestStart*r.config.SteadyTime)
	timers.Hasten(&r.bid.until, now+r.config.MergeTimeout)
	for _, p := range r.peers {
		timers.Hasten(&p.offer.until, now+r.config.MergeTimeout)
	}
}

func (r *router) groupLimit() int { return min(r.env.MaxGroups(), maxGroups) }

func (r *router) Join(now time.Duration, group netip.Addr) error {
	if len(r.joined) >= r.groupLimit() {
		return protocol.ErrLimit
	}
	r.joined[group], r.changed = true, true
	r.env.Wake(now) // Joins that come together share a round.
	return nil
}

func (r *router) Leave(now time.Duration, group netip.Addr) {
	delete(r.joined, group)
	r.changed = true
	r.env.Wake(now)
}

func (r *router) Receive(now time.Duration, from wire.NodeID, in wire.Message) error {
	if in.Type < typeUpdate || in.Type > typeAck {
		return protocol.ErrUnknownMessage
	}
	in, err := verified(from, in)
	switch {
	case err != nil:
		return err
	case in.Type == typeAck:
		return r.courier.receiveAck(from, in.Body)
	}
	if err := r.envelope.parse(in.Body); err != nil || !slices.Contains(r.envelope.to, r.self) {
		return err
	}
	p := r.meet(now, from)
	if p == nil {
		return nil
	}
	defer r.proceed(now)
	return r.open(now, p, in.Type, &r.envelope)
}

// open acts on a message once, when it is whole, and acknowledges every copy.
func (r *router) open(now time.Duration, p *peer, kind wire.MessageType, e *envelope) error {
	latest := &p.latest[laneOf(kind)]
	if latest.covers(e.serial) {
		r.courier.owe(now, receipt{p.id, e.serial})
		return nil
	}
	if e.parts > 1 && p.link == nil {
		return nil
	}
	content, whole := p.assembly.add(e)
	if !whole {
		return nil
	}
	m, err := parseMessage(kind, content)
	if err != nil || !r.expects(p, &m) {
		return err
	}
	*latest = latestSerial{e.serial, true}
	r.courier.owe(now, receipt{p.id, e.serial})
	if laneOf(kind) != mergeLane {
		return r.receiveRound(now, p, &m)
	}
	r.receiveMerge(now, p, &m)
	return nil
}

// expects reports whether a message fits what this node holds its sender to be.
// One that does not is left unacknowledged: it comes again if it has overtaken an
// ACCEPT, and otherwise the sender ends by dropping the link.
func (r *router) expects(p *peer, m *message) bool {
	switch m.kind {
	case typeMerge, typeWithdraw:
		return true
	case typeAccept:
		return r.bid.to == p.id && r.bid.ticket == m.ticket
	case typeUpdate, typeFind:
		return r.parent == p.id
	case typeChangeRoot:
		return r.parent == p.id && r.phase == found
	default:
		return p.link != nil
	}
}

func (r *router) Advance(now time.Duration) {
	r.retune(now)
	for _, id := range r.courier.retransmit(now) {
		if p := r.peers[id]; p != nil {
			r.lose(now, p)
		}
	}
	r.expireNeighbors(now)
	r.expireFlows(now)
	r.proceed(now)
}

// proceed takes the steps that the node's state calls for, after any event.
func (r *router) proceed(now time.Duration) {
	if r.phase == starting && protocol.Due(r.env, now, r.steadyAt) {
		r.startRound(now)
	}
	// A root with no children ends a round as it begins it, and has to lead again.
	for led := (roundID{}); r.phase == found && r.parent == 0 && led != r.id; {
		led = r.id
		r.lead(now)
	}
	if r.phase == found && r.parent != 0 {
		r.alert(now)
	}
	r.courier.acknowledge(now)
}

func (r *router) Groups() []netip.Addr {
	groups := slices.AppendSeq(slices.AppendSeq(r.flows.Groups(), maps.Keys(r.joined)), maps.Keys(r.replica.groups))
	slices.SortFunc(groups, netip.Addr.Compare)
	return slices.Compact(groups)
}

func (r *router) Describe(_ time.Duration, group netip.Addr) protocol.GroupState {
	var branches idset.Set
	for _, id := range r.links {
		if r.beyond(id, group).count > 0 {
			branches.Add(id)
		}
	}
	state := protocol.GroupState{Role: "pruned", Relay: len(branches) > 1, Core: r.id.root, Parent: r.parent}
	switch {
	case r.parent == 0:
		state.Role = "root"
	case r.joined[group] || state.Relay:
		state.Role = "branch"
	}
	state.Detail = map[string]string{
		"phase": r.phase.String(), "links": r.links.String(), "branches": branches.String(),
		"nodes": strconv.Itoa(len(r.replica.nodes)), "receivers": strconv.Itoa(r.replica.groups[group].count),
	}
	return state
}
