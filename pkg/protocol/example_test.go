package protocol_test

import (
	"fmt"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/prototest"
	"github.com/mcastd/mcastd/pkg/protocol/smf"
)

// Config is the [gossip] table of the configuration.
type Config struct {
	Chance float64 `toml:"chance" range:"0,1"`
}

// New implements protocol.Config.
func (c *Config) New(env protocol.Env) protocol.Protocol {
	return &gossip{Protocol: smf.DefaultFlood().New(env), env: env, config: c}
}

type gossip struct {
	protocol.Protocol // flooding, for every method but Route
	env               protocol.Env
	config            *Config
}

func (g *gossip) Route(now time.Duration, packet *protocol.Packet) protocol.Decision {
	if packet.Local() || packet.First && g.env.Rand().Float64() < g.config.Chance {
		return g.Protocol.Route(now, packet)
	}
	return protocol.Decision{Action: protocol.Ignore}
}

// Gossip is a whole protocol: each node passes a packet on by chance.
func Example() {
	config := new(Config)
	router := prototest.Start(config, 1).Protocol
	for _, config.Chance = range []float64{1, 0} { // as a reload does
		decision := router.Route(0, &protocol.Packet{From: 2, First: true})
		fmt.Println(config.Chance, decision.Action == protocol.Relay)
	}
	// Output:
	// 1 true
	// 0 false
}
