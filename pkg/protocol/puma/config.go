// Package puma is the family of protocols that build a group's mesh around a
// core from one periodic announcement: PUMA, CPUMA, SMRA and ROMANT.
// docs/protocols/puma.md gives the rules and where they depart from the papers.
package puma

import (
	"cmp"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
)

// Timers are the settings that the whole family has.
type Timers struct {
	// AnnounceInterval is how often the core starts a round of announcements.
	AnnounceInterval time.Duration `toml:"announce_interval" range:"50ms,10m"`
	// AnnounceHold is how long a node listens to a new round before it passes it on.
	AnnounceHold time.Duration `toml:"announce_hold" range:"1ms,10s"`
	// EntryTimeout is how long a neighbour's announcement from an earlier round counts.
	EntryTimeout time.Duration `toml:"entry_timeout" range:"100ms,30m"`
	// CoreTimeout is how long a core may be silent before another is elected.
	CoreTimeout time.Duration `toml:"core_timeout" range:"100ms,1h"`
	// JoinWait is how long a new receiver waits to be told of a core before it becomes one.
	JoinWait time.Duration `toml:"join_wait" range:"1ms,1m"`
	// AckTimeout is how long a node outside the mesh waits to hear its next hop relay a packet.
	AckTimeout time.Duration `toml:"ack_timeout" range:"10ms,10s"`
	// Handover is how long a node that has dropped out of the mesh goes on
	// relaying, while the new mesh forms.
	Handover time.Duration `toml:"handover" range:"0s,1m"`
	// Jitter is the longest random wait before a packet or an announcement is sent.
	Jitter time.Duration `toml:"jitter" range:"0s,1s"`
}

func defaultTimers() Timers {
	return Timers{
		AnnounceInterval: 3 * time.Second,
		AnnounceHold:     100 * time.Millisecond,
		EntryTimeout:     6 * time.Second,
		CoreTimeout:      9 * time.Second,
		JoinWait:         40 * time.Millisecond,
		AckTimeout:       time.Second,
		Handover:         500 * time.Millisecond,
		Jitter:           10 * time.Millisecond,
	}
}

// Validate checks that the timers make sense together.
func (t *Timers) Validate() error {
	return cmp.Or(
		timers.Longer("announce_interval", t.AnnounceInterval, "announce_hold", t.AnnounceHold),
		timers.Longer("entry_timeout", t.EntryTimeout, "announce_interval", t.AnnounceInterval),
		timers.Longer("core_timeout", t.CoreTimeout, "announce_interval", t.AnnounceInterval),
		timers.Longer("ack_timeout", t.AckTimeout, "jitter", t.Jitter),
	)
}
