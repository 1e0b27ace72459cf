// Package maodv is Multicast Ad hoc On-Demand Distance Vector routing: one shared
// tree for each group, built by requests and replies, and kept by a leader.
// docs/protocols/maodv.md gives the rules and where they depart from the draft.
package maodv

import (
	"cmp"
	"fmt"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

// Config is the [maodv] table of the configuration.
type Config struct {
	// GroupHelloInterval is how often a leader floods a group hello, give or take a tenth.
	GroupHelloInterval time.Duration `toml:"group_hello_interval" range:"100ms,10m"`
	// HelloInterval is how often a node on a tree or a route shows itself to its neighbours.
	HelloInterval time.Duration `toml:"hello_interval" range:"300ms,1m"`
	// AllowedHelloLoss is how many hello intervals of silence break a link.
	AllowedHelloLoss int `toml:"allowed_hello_loss" range:"2,100"`
	// RetransmitTime, unless zero, is how long a next hop may be silent while data flows.
	RetransmitTime time.Duration `toml:"retransmit_time" range:"0s,1m"`
	// LinkCheck is how long a tree link may go unconfirmed before its other end is asked.
	LinkCheck time.Duration `toml:"link_check" range:"200ms,1h"`
	// ReplyWait is how long a request gathers replies.
	ReplyWait time.Duration `toml:"reply_wait" range:"10ms,1m"`
	// RequestRetries is how many times an unanswered request is sent again.
	RequestRetries int `toml:"request_retries" range:"0,16"`
	// RequestPause is how long a sender that found no tree waits to look again.
	RequestPause time.Duration `toml:"request_pause" range:"100ms,1h"`
	// RingStart is the hop limit of a first request.
	RingStart int `toml:"ring_start" range:"1,127"`
	// RingIncrement is what each retry adds to it.
	RingIncrement int `toml:"ring_increment" range:"1,127"`
	// RingThreshold is the limit past which a request goes to the whole network.
	RingThreshold int `toml:"ring_threshold" range:"1,127"`
	// NetDiameter is the hop limit of such a request.
	NetDiameter int `toml:"net_diameter" range:"1,127"`
	// ActiveRouteTimeout is how long a sender's unused route to the tree is kept.
	ActiveRouteTimeout time.Duration `toml:"active_route_timeout" range:"100ms,1h"`
	// PruneTimeout is how long a node that a break has left as a leaf stays on the tree.
	PruneTimeout time.Duration `toml:"prune_timeout" range:"0s,10m"`
	// ReverseRouteLife is how long the way back to a request's origin is kept.
	ReverseRouteLife time.Duration `toml:"reverse_route_life" range:"100ms,10m"`
	// FloodMemory is how long copies of a request or a group hello are recognised.
	FloodMemory time.Duration `toml:"flood_memory" range:"1s,10m"`
	// TreeLinksOnly keeps a node from relaying packets that it merely overhears.
	TreeLinksOnly bool `toml:"tree_links_only"`
	// BusyLimit is the channel's busy share above which a node neither relays what
	// it overhears nor probes.
	BusyLimit float64 `toml:"busy_limit" range:"0,1"`
	// Jitter is the longest random wait before a broadcast.
	Jitter time.Duration `toml:"jitter" range:"0s,1s"`
}

// Default has the values of ns-2's MAODV, which is what the papers measured.
// That has no RetransmitTime, so the draft's stands.
func Default() *Config {
	return &Config{
		GroupHelloInterval: 5 * time.Second,
		HelloInterval:      time.Second,
		AllowedHelloLoss:   3,
		RetransmitTime:     750 * time.Millisecond,
		LinkCheck:          7500 * time.Millisecond,
		ReplyWait:          500 * time.Millisecond,
		RequestRetries:     3,
		RequestPause:       10 * time.Second,
		RingStart:          5,
		RingIncrement:      2,
		RingThreshold:      7,
		NetDiameter:        30,
		ActiveRouteTimeout: 10 * time.Second,
		PruneTimeout:       time.Second,
		ReverseRouteLife:   6 * time.Second,
		FloodMemory:        6 * time.Second,
		BusyLimit:          0.8,
		Jitter:             10 * time.Millisecond,
	}
}

// Validate checks that the timers make sense together.
func (c *Config) Validate() error {
	if c.RetransmitTime != 0 && c.RetransmitTime <= c.Jitter {
		return fmt.Errorf("retransmit_time (%s) must be longer than jitter (%s), or 0s", c.RetransmitTime, c.Jitter)
	}
	return cmp.Or(
		timers.Longer("link_check", c.LinkCheck, "group_hello_interval", c.GroupHelloInterval),
		timers.Longer("reverse_route_life", c.ReverseRouteLife, "reply_wait", c.ReplyWait),
		timers.Longer("reply_wait", c.ReplyWait, "jitter", c.Jitter),
	)
}

// New implements protocol.Config.
func (c *Config) New(env protocol.Env) protocol.Protocol {
	r := &router{
		env: env, self: env.Self(), config: c,
		groups:      protocol.NewTable[group](env),
		trails:      map[trailKey]*trail{},
		probes:      map[wire.NodeID]time.Duration{},
		lastRequest: env.FirstSequence(),
	}
	r.retune()
	return r
}

// holdTime is a whole search, and one more request for a tree that formed meanwhile.
func (c *Config) holdTime() time.Duration { return time.Duration(c.RequestRetries+3) * c.ReplyWait }

// probeWait is the last part of RetransmitTime, in which a probe is to be answered.
func (c *Config) probeWait() time.Duration { return c.RetransmitTime / 3 }

// probeAfter is the silence that comes before it.
func (c *Config) probeAfter() time.Duration { return c.RetransmitTime - c.probeWait() }

// maxDepth is a distance that only a cycle reaches. A tree's paths are not the
// shortest, so they may be longer than the network is wide.
func (c *Config) maxDepth() int { return 2 * c.NetDiameter }
