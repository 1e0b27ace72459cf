package smf

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/cds"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	maxPriority = 127
	// In a note a neighbour is lost (0), heardOnly, or symmetric with its priority.
	heardOnly = 0x01
	symmetric = 0x80
)

// ECDS configures flooding by a reduced set of relays, which elect themselves.
type ECDS struct {
	Flood
	// HelloInterval is how often a node tells its neighbours whom it hears.
	HelloInterval time.Duration `toml:"hello_interval" range:"100ms,10m"`
	// HoldTime is how long a silent neighbour still counts.
	HoldTime time.Duration `toml:"hold_time" range:"200ms,1h"`
	// Priority is this node's rank as a relay. Zero takes its number of neighbours.
	Priority uint8 `toml:"priority" range:"0,127"`
}

// DefaultECDS has the timers of NHDP (RFC 6130).
func DefaultECDS() *ECDS {
	return &ECDS{Flood: *DefaultFlood(), HelloInterval: 2 * time.Second, HoldTime: 6 * time.Second}
}

// Validate checks that the timers make sense together.
func (c *ECDS) Validate() error {
	return timers.Longer("hold_time", c.HoldTime, "hello_interval", c.HelloInterval)
}

// New implements protocol.Config.
func (c *ECDS) New(env protocol.Env) protocol.Protocol {
	return &ecds{flood: flood{jitter: c.Jitter}, config: *c, env: env, peers: map[wire.NodeID]*peer{}}
}

// peer is a neighbour's latest hello.
type peer struct {
	cds.Neighbor
	heardAt time.Duration
	hearsUs bool
}

type ecds struct {
	flood
	config ECDS
	env    protocol.Env
	peers  map[wire.NodeID]*peer

	// announced is the priority that the neighbours know, by which they too elect.
	announced uint8
	neighbors []cds.Neighbor
	election  cds.Election
	relay     bool
	outdated  bool
}

func (e *ecds) HelloInterval() time.Duration { return e.config.HelloInterval }

// AppendNote gives this node's priority, and then a byte for each neighbour that is heard.
func (e *ecds) AppendNote(_ time.Duration, note []byte, heard []wire.NodeID) []byte {
	start, degree := len(note), 0
	note = append(note, 0)
	for _, id := range heard {
		var status byte
		if p := e.peers[id]; p != nil && p.hearsUs {
			status = symmetric | p.Priority
			degree++
		} else if p != nil {
			status = heardOnly
		}
		note = append(note, status)
	}
	e.announced, e.outdated = cmp.Or(e.config.Priority, uint8(min(degree, maxPriority))), true
	note[start] = e.announced
	return note
}

func (e *ecds) ReceiveHello(now time.Duration, from wire.NodeID, hello *wire.Hello) error {
	if len(hello.Note) < 1+len(hello.Heard) {
		return wire.ErrMalformed
	}
	p := e.peers[from]
	if p == nil {
		p = new(peer)
		e.peers[from] = p
	}
	*p = peer{Neighbor: cds.Neighbor{Rank: cds.Rank{Priority: hello.Note[0] & maxPriority, ID: from}, Neighbors: p.Neighbors[:0]}, heardAt: now}
	for i, id := range hello.Heard {
		status := hello.Note[1+i]
		if id == e.env.Self() {
			p.hearsUs = status != 0
		} else if status&symmetric != 0 {
			p.Neighbors = append(p.Neighbors, cds.Rank{Priority: status & maxPriority, ID: id})
		}
	}
	e.outdated = true
	e.env.Wake(now + e.config.HoldTime)
	return nil
}

func (e *ecds) Advance(now time.Duration) {
	for id, p := range e.peers {
		if protocol.Due(e.env, now, p.heardAt+e.config.HoldTime) {
			delete(e.peers, id)
			e.outdated = true
		}
	}
}

// isRelay holds the election only when a packet needs its result.
func (e *ecds) isRelay() bool {
	if e.outdated {
		e.neighbors = e.neighbors[:0]
		for _, p := range e.peers {
			if p.hearsUs {
				e.neighbors = append(e.neighbors, p.Neighbor)
			}
		}
		slices.SortFunc(e.neighbors, func(a, b cds.Neighbor) int { return cmp.Compare(a.ID, b.ID) })
		e.relay, e.outdated = e.election.IsRelay(cds.Rank{Priority: e.announced, ID: e.env.Self()}, e.neighbors), false
	}
	return e.relay
}

func (e *ecds) Route(now time.Duration, packet *protocol.Packet) protocol.Decision {
	if packet.Local() || packet.First && e.isRelay() {
		return e.flood.Route(now, packet)
	}
	return protocol.Decision{Jitter: e.jitter}
}

func (e *ecds) Describe(time.Duration, netip.Addr) protocol.GroupState {
	state := protocol.GroupState{Role: "covered"}
	if e.isRelay() {
		state = protocol.GroupState{Role: "relay", Relay: true}
	}
	state.Detail = map[string]string{"priority": strconv.Itoa(int(e.announced)), "neighbors": strconv.Itoa(len(e.neighbors))}
	return state
}
