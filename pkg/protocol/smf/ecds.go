package smf

import (
	"net/netip"
	"strconv"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/cds"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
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
	e := &ecds{flood: flood{&c.Flood}, env: env, config: c}
	e.hold.Follow(env, 0, c.HoldTime)
	e.around = cds.New(env, e.hold.InForce)
	return e
}

type ecds struct {
	flood
	env    protocol.Env
	config *ECDS
	hold   timers.Timeout
	around *cds.Neighborhood
}

func (e *ecds) HelloInterval() time.Duration { return e.config.HelloInterval }

func (e *ecds) AppendNote(_ time.Duration, note []byte, heard []wire.NodeID) []byte {
	return e.around.AppendNote(note, heard, e.config.Priority)
}

func (e *ecds) ReceiveHello(now time.Duration, from wire.NodeID, hello *wire.Hello) error {
	_, err := e.around.Receive(now, from, hello, 1)
	return err
}

func (e *ecds) Advance(now time.Duration) {
	e.hold.Follow(e.env, now, e.config.HoldTime)
	e.around.Advance(now)
}

func (e *ecds) Route(now time.Duration, packet *protocol.Packet) protocol.Decision {
	if packet.Local() || packet.First && e.around.IsRelay() {
		return e.flood.Route(now, packet)
	}
	return protocol.Decision{Jitter: e.config.Jitter}
}

func (e *ecds) Describe(time.Duration, netip.Addr) protocol.GroupState {
	state := protocol.GroupState{Role: "covered"}
	if e.around.IsRelay() {
		state = protocol.GroupState{Role: "relay", Relay: true}
	}
	state.Detail = map[string]string{"priority": strconv.Itoa(e.around.Priority())}
	return state
}
