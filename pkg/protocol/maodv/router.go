package maodv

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
	config *Config
	env    protocol.Env
	self   wire.NodeID
	groups *protocol.Table[group]
	now    time.Duration

	// linkLife is how long a next hop may be silent, and leaderLife a leader.
	linkLife, leaderLife timers.Timeout

	lastRequest  uint32
	seenRequests discovery.Seen[requestID]
	trails       map[trailKey]*trail
	sweepAt      time.Duration

	seenHellos discovery.Seen[helloKey]
	// All groups that this node leads share a clock, so that their hellos share packets.
	nextRound time.Duration

	// shownAt is the time of the latest broadcast, and probes that of each recent probe.
	shownAt time.Duration
	probes  map[wire.NodeID]time.Duration

	nextHops []wire.NodeID
	body     []byte
}

func (r *router) Join(now time.Duration, addr netip.Addr) error {
	r.now = now
	g, err := r.groups.Open(addr, r.newGroup)
	if err != nil {
		return err
	}
	g.member = true
	if !g.onTree {
		g.startSearch(toJoin)
	}
	return nil
}

func (r *router) Leave(now time.Duration, addr netip.Addr) {
	r.now = now
	g := r.groups.Find(addr)
	if g == nil {
		return
	}
	g.member = false
	if g.leading {
		g.findLeader(0)
	} else if !g.onTree {
		g.search = search{}
	}
	r.env.Wake(now)
}

func (r *router) Receive(now time.Duration, from wire.NodeID, message wire.Message) error {
	r.now = now
	switch message.Type {
	case typeRequest:
		return handle(from, message.Body, parseRequest, r.receiveRequest)
	case typeReply:
		return handle(from, message.Body, parseReply, r.receiveReply)
	case typeActivation:
		return handle(from, message.Body, parseActivation, r.receiveActivation)
	case typeGroupHello:
		return handle(from, message.Body, parseGroupHello, r.receiveGroupHello)
	default:
		return protocol.ErrUnknownMessage
	}
}

func handle[M any](from wire.NodeID, body []byte, parse func([]byte) (M, error), receive func(wire.NodeID, M) error) error {
	message, err := parse(body)
	if err != nil {
		return err
	}
	return receive(from, message)
}

// retune takes in any change to the settings.
func (r *router) retune() {
	c := r.config
	r.linkLife.Follow(r.env, r.now, time.Duration(c.AllowedHelloLoss)*c.HelloInterval)
	r.leaderLife.Follow(r.env, r.now, c.GroupHelloInterval*5/2) // One group hello may go missing.
	timers.Hasten(&r.nextRound, r.now+c.GroupHelloInterval+c.GroupHelloInterval/10)
	timers.Hasten(&r.sweepAt, r.now+c.ReverseRouteLife/4)
}

func (r *router) Advance(now time.Duration) {
	r.now = now
	r.retune()
	newRound := r.nextRound <= now
	if newRound {
		interval := r.config.GroupHelloInterval
		r.nextRound = now + interval - interval/10 + protocol.Jitter(r.env.Rand(), interval/5)
	}
	r.groups.Sweep(func(g *group) bool { return g.advance(newRound) })
	r.expireTrails()
	r.expireProbes()
}

func (r *router) Groups() []netip.Addr { return r.groups.Groups() }

func (r *router) Describe(_ time.Duration, addr netip.Addr) protocol.GroupState {
	if g := r.groups.Find(addr); g != nil {
		return g.describe()
	}
	return protocol.GroupState{}
}

func (r *router) due(at time.Duration) bool { return protocol.Due(r.env, r.now, at) }

// after is the time of something that Advance is to do later.
func (r *router) after(wait time.Duration) time.Duration {
	r.env.Wake(r.now + wait)
	return r.now + wait
}

// everyone is the addressee of a broadcast.
const everyone wire.NodeID = 0

func (r *router) send(to wire.NodeID, kind wire.MessageType, body []byte) {
	r.body = body
	if message := (wire.Message{Type: kind, Body: body}); to == everyone {
		r.shownAt = r.now
		r.env.Broadcast(message, r.config.Jitter)
	} else {
		r.env.Unicast(to, message)
	}
}

func (r *router) sendRequest(to wire.NodeID, q request) {
	r.send(to, typeRequest, q.append(r.body[:0]))
}

func (r *router) sendReply(to wire.NodeID, p reply) { r.send(to, typeReply, p.append(r.body[:0])) }

func (r *router) sendActivation(to wire.NodeID, a activation) {
	r.send(to, typeActivation, a.append(r.body[:0]))
}
