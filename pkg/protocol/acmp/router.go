package acmp

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/discovery"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

// floodLifetime is far longer than any copy of a flooded message is under way.
const floodLifetime = 10 * time.Second

// router is one node's part in every group.
type router struct {
	env         protocol.Env
	self        wire.NodeID
	config      *Config
	coreTimeout timers.Timeout
	groups      *protocol.Table[group]

	// sequence numbers everything that this node floods.
	sequence uint32
	// nextRefresh is shared by the groups that it leads, so that their CAs travel together.
	nextRefresh time.Duration

	rounds   discovery.Seen[round]
	searches discovery.Seen[searchID]
	mailbox  mailbox

	nextHops []wire.NodeID
	notes    []note
	body     []byte
}

func newRouter(env protocol.Env, config *Config) *router {
	r := &router{
		env: env, self: env.Self(), config: config,
		groups: protocol.NewTable[group](env), sequence: env.FirstSequence(), mailbox: mailbox{},
	}
	r.coreTimeout.Follow(env, 0, config.coreTimeout())
	return r
}

func (r *router) Join(now time.Duration, addr netip.Addr) error {
	g, err := r.groups.Open(addr, r.newGroup)
	if err != nil {
		return err
	}
	g.receiver = true
	g.join(now)
	return nil
}

func (r *router) Leave(now time.Duration, addr netip.Addr) {
	if g := r.groups.Find(addr); g != nil {
		g.receiver = false
		g.prune(now)
		r.env.Wake(now)
	}
}

func (r *router) Receive(now time.Duration, from wire.NodeID, message wire.Message) error {
	switch message.Type {
	case typeAdvertisement, typeResignation:
		return r.receiveAdvertisement(now, from, message)
	case typeInvitation, typeAppeal:
		return r.receiveSearch(now, from, message)
	case typeNotes:
		return r.receiveNotes(now, from, message.Body)
	default:
		return protocol.ErrUnknownMessage
	}
}

// following returns a round's group if this node is in that very round, and otherwise nil.
func (r *router) following(round round) *group {
	if g := r.groups.Find(round.group); g != nil && g.round == round {
		return g
	}
	return nil
}

func (r *router) Advance(now time.Duration) {
	r.coreTimeout.Follow(r.env, now, r.config.coreTimeout())
	timers.Hasten(&r.nextRefresh, now+r.config.RefreshInterval)
	r.groups.Sweep(func(g *group) bool { return g.advance(now) })
	r.mailbox.flush(r.env)
}

func (r *router) nextSequence() uint32 {
	r.sequence++
	return r.sequence
}

func (r *router) broadcast(messageType wire.MessageType, body interface{ append([]byte) []byte }) {
	r.body = body.append(r.body[:0])
	r.env.Broadcast(wire.Message{Type: messageType, Body: r.body}, r.config.Jitter)
}

func (r *router) post(now time.Duration, neighbor wire.NodeID, n note) {
	r.mailbox[neighbor] = append(r.mailbox[neighbor], n)
	r.env.Wake(now)
}

func (r *router) Groups() []netip.Addr { return r.groups.Groups() }

func (r *router) Describe(now time.Duration, addr netip.Addr) protocol.GroupState {
	if g := r.groups.Find(addr); g != nil && g.round.core != 0 {
		return g.describe(now)
	}
	return protocol.GroupState{}
}
