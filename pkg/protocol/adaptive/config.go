// Package adaptive is mcastd's own protocol. Slow traffic is flooded by a backbone
// that all groups share, a busy group gets a tree of as few relays as will do, and
// a node that misses a packet asks a neighbour for it.
// docs/protocols/adaptive.md is its specification, and testdata has a script for each rule.
//
// group.go ties together a tree's parts: the election of its root, the choice of a parent,
// the uplink to that parent, and the adverts. parent.go says what happens when a parent
// fails, and forward.go where a packet goes.
package adaptive

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
)

// Config is the [adaptive] table. Every other time follows from these, or from
// the measured load.
type Config struct {
	// HelloInterval is how often a node tells its neighbours of its links and trees.
	HelloInterval time.Duration `toml:"hello_interval" range:"100ms,1m"`
	// RepairWindow is how long a packet that was missed is still worth having.
	RepairWindow time.Duration `toml:"repair_window" range:"0s,30s"`
	// TreeRate is the packets a second at which a group gets a tree. Those under 1,000 bytes count for less.
	TreeRate float64 `toml:"tree_rate" range:"0.01,100000"`
	// Lookahead is how long before its signal would fail a link is left.
	Lookahead time.Duration `toml:"lookahead" range:"0s,1m"`
	// Unicast lets a relay send to each neighbour singly, where that takes less airtime.
	Unicast bool `toml:"unicast"`
}

// Default suits anything from a fixed site to vehicles.
func Default() *Config {
	return &Config{HelloInterval: time.Second, RepairWindow: 3 * time.Second, TreeRate: 0.5, Lookahead: 2 * time.Second, Unicast: true}
}

// New implements protocol.Config.
func (c *Config) New(env protocol.Env) protocol.Protocol { return newRouter(env, c) }
