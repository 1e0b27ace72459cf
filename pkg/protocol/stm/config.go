// Package stm is Spanning Tree for Multicasting: one tree over all nodes, which
// fragments build by merging on their lightest edges, and which is pruned for
// each group. docs/protocols/stm.md gives the rules and where they depart from
// the paper.
package stm

import (
	"cmp"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
)

// Config is the [stm] table of the configuration.
type Config struct {
	// HelloInterval is how often a node shows itself to its neighbours.
	HelloInterval time.Duration `toml:"hello_interval" range:"100ms,10m"`
	// HoldTime is how long a silent neighbour still counts.
	HoldTime time.Duration `toml:"hold_time" range:"200ms,1h"`
	// EchoTimeout is how long a neighbour on which a round waits may be silent before it is probed.
	EchoTimeout time.Duration `toml:"echo_timeout" range:"10ms,1h"`
	// SteadyTime is how long a node that has started must gain no neighbour before its first FIND.
	SteadyTime time.Duration `toml:"steady_time" range:"0s,1h"`
	// MergeTimeout is how long a root waits for the other end of the edge that it chose.
	MergeTimeout time.Duration `toml:"merge_timeout" range:"100ms,10m"`
	// UpdateGap is the least time from the start of a round to one that an ALERT starts.
	UpdateGap time.Duration `toml:"update_gap" range:"0s,1m"`
	// ControlTimeout is how long a neighbour has to acknowledge a message.
	ControlTimeout time.Duration `toml:"control_timeout" range:"5ms,10s"`
	// ControlRetries is how often a message is sent again before a clean link is given up.
	ControlRetries int `toml:"control_retries" range:"1,32"`
	// ControlJitter is the longest random wait before a message is sent.
	ControlJitter time.Duration `toml:"control_jitter" range:"0s,1s"`
	// AckTimeout is how long a node waits to hear a neighbour relay a packet.
	AckTimeout time.Duration `toml:"ack_timeout" range:"10ms,10s"`
	// Retries is how often a packet is sent again.
	Retries int `toml:"retries" range:"0,16"`
	// Jitter is the longest random wait before a packet is sent.
	Jitter time.Duration `toml:"jitter" range:"0s,1s"`
	// RouteWait is how long a source holds packets while the tree leads to no receiver.
	RouteWait time.Duration `toml:"route_wait" range:"1ms,1m"`
}

// Default suits a radio of 2 Mb/s or more. The paper gives no timer.
func Default() *Config {
	return &Config{
		HelloInterval:  time.Second,
		HoldTime:       2500 * time.Millisecond,
		EchoTimeout:    500 * time.Millisecond,
		SteadyTime:     2 * time.Second,
		MergeTimeout:   2 * time.Second,
		UpdateGap:      200 * time.Millisecond,
		ControlTimeout: 40 * time.Millisecond,
		ControlRetries: 4,
		ControlJitter:  5 * time.Millisecond,
		AckTimeout:     100 * time.Millisecond,
		Retries:        2,
		Jitter:         10 * time.Millisecond,
		RouteWait:      3 * time.Second,
	}
}

// Validate checks that the timers make sense together.
func (c *Config) Validate() error {
	return cmp.Or(
		timers.Longer("hold_time", c.HoldTime, "hello_interval", c.HelloInterval),
		timers.Longer("control_timeout", c.ControlTimeout, "control_jitter", c.ControlJitter),
		timers.Longer("merge_timeout", c.MergeTimeout, "control_timeout", c.ControlTimeout),
		timers.Longer("echo_timeout", c.EchoTimeout, "control_timeout", c.ControlTimeout),
		timers.Longer("ack_timeout", c.AckTimeout, "jitter", c.Jitter),
	)
}
