// Package node is a whole router as a deterministic state machine. Frames,
// packets, joins, link readings and the time go in; frames to send, packets to
// deliver and the next deadline come out. It has no goroutine, socket or clock,
// so the daemon and the simulator run the same code.
package node

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/router/auth"
	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

const sweepInterval = time.Second

// Host carries out what a node decides. It must not call back into the node, and
// must copy any slice that it keeps.
type Host interface {
	// SendFrame sends the payload of an Ethernet frame.
	SendFrame(radio int, to wire.MAC, class wire.Class, frame []byte)
	// SendControl sends a UDP payload to the control group.
	SendControl(radio int, packet []byte)
	// Deliver passes an IP packet to the applications.
	Deliver(packet []byte)
	// Notify reports trouble, once for as long as it lasts.
	Notify(Notice)
}

// Protocol is the routing protocol that a node is handed.
type Protocol interface {
	// Chosen returns its number on the air, and its settings, from which it is started.
	Chosen() (wire.ProtocolID, protocol.Config)
	// NameOf names any protocol, since a neighbour may run another.
	NameOf(wire.ProtocolID) string
}

// Config is all that a node is made from.
type Config struct {
	ID wire.NodeID
	// Seed must differ on each start, since the boot ID is drawn from it.
	Seed uint64
	// Keys, if any, sign and check every frame. Entropy must then be secret, and differ on each start.
	Keys    []auth.Key
	Entropy [32]byte
	// FirstSequence, unless zero, is where every counter starts. Tests put it near the wrap.
	FirstSequence uint32
	Protocol      Protocol
	Settings      Settings
	// Policy is the default one if nil.
	Policy *policy.Policy
	// Stats, if set, is where the node counts, so that a host can add its own drops.
	Stats *status.Stats
}

// Node is one router. It is not safe for concurrent use, and the time passed to
// it never goes back.
type Node struct {
	id            wire.NodeID
	boot          uint32
	firstSequence uint32
	protocolID    wire.ProtocolID
	protocolName  func(wire.ProtocolID) string
	settings      Settings
	policy        policy.Policy
	host          Host
	random        *rand.Rand
	stats         *status.Stats

	now          time.Duration
	started      time.Duration // when the first radio came up
	protocolWake time.Duration
	nextSweep    time.Duration

	protocol routing
	radios   []*radio
	guard    *auth.Guard
	links    *linkmon.Monitor
	groups   map[netip.Addr]*group
	released []*group // whose held packets are to be routed again
	notices  map[noticeKey]*standingNotice
	outbox   outbox
	hello    hellos
	activity activity
	echoes   echoes
	prunes   prunes
	// controlCounts has the packets since the last sweep, by sender.
	controlCounts map[wire.NodeID]int
	latestGroup   *group // see findGroup

	flows        *forward.Flows
	pool         *forward.Pool
	queue        forward.Queue
	watch        *forward.Watch
	receipts     *forward.Receipts
	joiner       *forward.Joiner
	cache        *forward.Cache
	repair       *forward.Repair
	repairWindow time.Duration

	// received is where receiveData parses each header, so that its next hops need no allocation.
	received wire.Data
	// receivedOffers is the like for receiveOffers.
	receivedOffers wire.Offers
}

// New returns a node with no radios and no groups.
func New(config Config, host Host) *Node {
	limits := config.Settings.Limits
	protocolID, table := config.Protocol.Chosen()
	n := &Node{
		id:            config.ID,
		firstSequence: config.FirstSequence,
		protocolID:    protocolID,
		protocolName:  config.Protocol.NameOf,
		settings:      config.Settings,
		host:          host,
		random:        rand.New(rand.NewPCG(config.Seed, uint64(config.ID))),
		stats:         config.Stats,
		started:       protocol.Never,
		protocolWake:  protocol.Never,
		links:         linkmon.New(config.Settings.Link, limits.Neighbors),
		groups:        map[netip.Addr]*group{},
		notices:       map[noticeKey]*standingNotice{},
		controlCounts: map[wire.NodeID]int{},
		outbox:        outbox{due: protocol.Never},
		hello:         hellos{due: protocol.Never, earliest: protocol.Never},
		echoes:        echoes{asked: map[uint32]*ownPing{}, reversePaths: map[forward.FlowKey]*reversePath{}},
		prunes:        prunes{byFlow: map[*forward.Flow]*flowPrunes{}, reviewAt: protocol.Never},
		flows:         forward.NewFlows(limits.Flows),
		cache:         forward.NewCache(limits.QueueBytes),
		pool:          forward.NewPool(limits.QueueBytes),
	}
	n.policy = *cmp.Or(config.Policy, new(policy.Default()))
	if n.stats == nil {
		n.stats = new(status.Stats)
	}
	n.boot = n.random.Uint32()
	n.guard = auth.New(guardOwner{n}, config.Entropy, limits.peers())
	n.guard.SetKeys(config.Keys)
	n.watch = forward.NewWatch(n.pool)
	n.receipts = forward.NewReceipts(n.sendAck)
	n.joiner = forward.NewJoiner(limits.Fragments, n.lostFragments)
	n.protocol = startRouting(table, env{n})
	n.askHelloInterval()
	n.repair = forward.NewRepair(repairHost{n}, n.cache)
	n.configureRepair()
	return n
}

// Deadline is when Advance must next be called. Any other call may bring it forward.
func (n *Node) Deadline() time.Duration {
	return min(n.queue.Deadline(), n.watch.Deadline(), n.receipts.Deadline(), n.repair.Deadline(),
		n.protocolWake, n.outbox.due, n.hello.due, n.nextSweep, n.prunes.reviewAt, n.pacedDeadline())
}

// Advance does everything that is due.
func (n *Node) Advance(now time.Duration) {
	n.now = now
	if n.protocolWake <= now {
		n.protocolWake = protocol.Never
		n.protocol.Advance(now)
	}
	for entry := n.watch.Pop(now); entry != nil; entry = n.watch.Pop(now) {
		n.unacknowledged(entry)
	}
	n.routeReleased()
	if n.prunes.reviewAt <= now {
		n.reviewPrunes()
	}
	n.receipts.Advance(now)
	n.repair.Advance(now)
	if min(n.outbox.due, n.hello.due) <= now {
		n.flushControl()
	}
	for entry := n.queue.Pop(now); entry != nil; entry = n.queue.Pop(now) {
		n.sendEntry(entry)
	}
	n.drainPaced()
	if n.nextSweep <= now {
		n.sweep()
	}
}

// sweep forgets what has grown old.
func (n *Node) sweep() {
	n.nextSweep = n.now + sweepInterval
	clear(n.controlCounts)
	n.guard.Expire(n.now)
	n.links.Expire(n.now)
	n.links.Update(n.now)
	n.noticeDeafRadios()
	n.cache.Expire(n.now)
	n.flows.Expire(n.now)
	n.watch.Expire(n.now)
	n.joiner.Expire(n.now)
	for _, r := range n.radios {
		r.scheduler.Expire(n.now)
	}
	n.echoes.expire(n.now)
	n.expireGroups()
	n.expirePrunes()
	n.expireNotices()
}

// Observe takes what a radio says of its stations.
func (n *Node) Observe(now time.Duration, radio int, readings []linkmon.Reading) {
	n.links.Observe(now, radio, readings)
}

func (n *Node) drop(reason status.Drop) { n.stats.Drops[reason]++ }
