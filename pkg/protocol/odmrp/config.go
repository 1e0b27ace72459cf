// Package odmrp is the On-Demand Multicast Routing Protocol and two variants of
// it. Sources flood queries, receivers reply along the way back, and the nodes on
// that way relay the group's packets. docs/protocols/odmrp.md gives the rules.
package odmrp

import (
	"cmp"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
)

// Config configures plain ODMRP. Its variants have the same settings and more.
type Config struct {
	// RefreshInterval is how often a source floods a Join Query.
	RefreshInterval time.Duration `toml:"refresh_interval" range:"50ms,10m"`
	// ForwardingTimeout is how long a reply keeps a node in the forwarding group,
	// and how long a query's route lasts.
	ForwardingTimeout time.Duration `toml:"forwarding_timeout" range:"100ms,1h"`
	// SourceTimeout is how long a source goes on querying after its last packet.
	SourceTimeout time.Duration `toml:"source_timeout" range:"100ms,1h"`
	// ReplyWait is how long a new source holds packets while the replies come in.
	ReplyWait time.Duration `toml:"reply_wait" range:"0s,1m"`
	// AckTimeout is how long a node waits to hear its next hop pass a reply on.
	AckTimeout time.Duration `toml:"ack_timeout" range:"10ms,10s"`
	// ReplyAttempts is how many times a reply is sent before the source is
	// declared unreachable.
	ReplyAttempts int `toml:"reply_attempts" range:"1,16"`
	// QueryHops is how many links a query may cross.
	QueryHops int `toml:"query_hops" range:"1,255"`
	// Jitter is the longest random wait before a packet or a message is sent.
	Jitter time.Duration `toml:"jitter" range:"0s,1s"`
}

// DefaultODMRP has the usual refresh interval and timeout.
func DefaultODMRP() *Config {
	return &Config{
		RefreshInterval:   3 * time.Second,
		ForwardingTimeout: 9 * time.Second,
		SourceTimeout:     6 * time.Second,
		ReplyWait:         250 * time.Millisecond,
		AckTimeout:        200 * time.Millisecond,
		ReplyAttempts:     3,
		QueryHops:         64,
		Jitter:            10 * time.Millisecond,
	}
}

// New implements protocol.Config.
func (c *Config) New(env protocol.Env) protocol.Protocol { return newRouter(env, c, base{}) }

// Validate checks that the timers make sense together.
func (c *Config) Validate() error {
	return cmp.Or(
		timers.Longer("forwarding_timeout", c.ForwardingTimeout, "refresh_interval", c.RefreshInterval),
		timers.Longer("source_timeout", c.SourceTimeout, "refresh_interval", c.RefreshInterval),
		timers.Longer("refresh_interval", c.RefreshInterval, "reply_wait", c.ReplyWait),
		timers.Longer("ack_timeout", c.AckTimeout, "twice jitter", 2*c.Jitter),
	)
}
