// Package acmp is the Adaptive Core based Multicast Protocol: one tree for each
// group, rooted at its first source, which stands only while somebody sends.
// docs/protocols/acmp.md gives the rules and where they depart from the paper.
package acmp

import (
	"cmp"
	"fmt"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
)

// Config is the [acmp] table of the configuration.
type Config struct {
	// RefreshInterval is how often the core advertises itself: the paper's PERIOD_REF.
	RefreshInterval time.Duration `toml:"refresh_interval" range:"100ms,10m"`
	// MissedRefreshes is how many CAs in a row must fail to come for the core to count as gone.
	MissedRefreshes int `toml:"missed_refreshes" range:"1,100"`
	// SourceTimeout is how long a node is a source after its last packet.
	SourceTimeout time.Duration `toml:"source_timeout" range:"100ms,1h"`
	// JoinTimeout is how long a RAR waits for its RAA, and a flow's first packets for a tree.
	JoinTimeout time.Duration `toml:"join_timeout" range:"10ms,1m"`
	// Handover is how long the last round's edges carry packets while the new tree forms.
	Handover time.Duration `toml:"handover" range:"0s,1m"`
	// LeaveWindow is how near the next refresh must be for a node to leave without a word.
	LeaveWindow time.Duration `toml:"leave_window" range:"0s,10m"`
	// WatchInterval is how often a packet on an edge must be acknowledged. Zero means every one.
	WatchInterval time.Duration `toml:"watch_interval" range:"0s,10m"`
	// AckTimeout is how long the other end has to relay or acknowledge that packet.
	AckTimeout time.Duration `toml:"ack_timeout" range:"10ms,10s"`
	// MaxAttempts is how many times it is sent before the edge counts as broken.
	MaxAttempts int `toml:"max_attempts" range:"1,16"`
	// BusyMisses is how many attempts in a row must go unanswered if the other end is still heard.
	BusyMisses int `toml:"busy_misses" range:"1,1000"`
	// RingStart is how many hops the first JI travels.
	RingStart int `toml:"ring_start" range:"1,255"`
	// RingStep is how many more each later one does.
	RingStep int `toml:"ring_step" range:"1,255"`
	// GreatestRange is how many the last one does.
	GreatestRange int `toml:"greatest_range" range:"1,255"`
	// RingTimeout is how long a JI waits for its answer.
	RingTimeout time.Duration `toml:"ring_timeout" range:"10ms,1m"`
	// Jitter is the longest random wait before a broadcast.
	Jitter time.Duration `toml:"jitter" range:"0s,1s"`
}

// Default has the paper's refresh period and first ring. It gives no other value.
func Default() *Config {
	return &Config{
		RefreshInterval: 5 * time.Second,
		MissedRefreshes: 2,
		SourceTimeout:   10 * time.Second,
		JoinTimeout:     500 * time.Millisecond,
		Handover:        500 * time.Millisecond,
		LeaveWindow:     time.Second,
		WatchInterval:   250 * time.Millisecond,
		AckTimeout:      200 * time.Millisecond,
		MaxAttempts:     2,
		BusyMisses:      8,
		RingStart:       2,
		RingStep:        2,
		GreatestRange:   6,
		RingTimeout:     250 * time.Millisecond,
		Jitter:          10 * time.Millisecond,
	}
}

// New implements protocol.Config.
func (c *Config) New(env protocol.Env) protocol.Protocol { return newRouter(env, c) }

// Validate checks that the keys make sense together.
func (c *Config) Validate() error {
	if c.GreatestRange < c.RingStart {
		return fmt.Errorf("greatest_range (%d) must be at least ring_start (%d)", c.GreatestRange, c.RingStart)
	}
	return cmp.Or(
		timers.Longer("refresh_interval", c.RefreshInterval, "join_timeout", c.JoinTimeout),
		timers.Longer("ack_timeout", c.AckTimeout, "jitter", c.Jitter),
	)
}

// coreTimeout allows the last of the missed CAs to be half a period late.
func (c *Config) coreTimeout() time.Duration {
	return time.Duration(c.MissedRefreshes)*c.RefreshInterval + c.RefreshInterval/2
}
