package node

import (
	"fmt"

	"github.com/mcastd/mcastd/internal/base/setting"
	"github.com/mcastd/mcastd/pkg/linkmon"
)

// Settings are the tables of the configuration that apply under every protocol.
type Settings struct {
	Link   linkmon.Config `toml:"link"`
	Limits Limits         `toml:"limits"`
}

// Limits bound a node's memory. Past one, the excess is refused and counted.
type Limits struct {
	// Hops is how many links this node's own packets may cross.
	Hops int `toml:"hops" range:"1,255"`
	// Neighbors bounds the links: one for each neighbour on each radio.
	Neighbors int `toml:"neighbors" range:"1,65536"`
	// Groups bounds the groups that are joined, routed or carried.
	Groups int `toml:"groups" range:"1,65536"`
	// Flows bounds the pairs of a sending node and a group heard in the last minute.
	Flows int `toml:"flows" range:"1,1048576"`
	// QueueBytes bounds the packets that wait for jitter, a route or an acknowledgement,
	// and apart from them those that wait for each radio.
	QueueBytes int `toml:"queue_bytes" range:"131072,1073741824"`
	// Fragments bounds the split packets being joined at once.
	Fragments int `toml:"fragments" range:"1,4096"`
	// ControlRate bounds the control packets a second from each neighbour, and to all of them.
	ControlRate int `toml:"control_rate" range:"10,1000000"`
}

// peers leaves the guard room for each neighbour to restart.
func (l *Limits) peers() int { return 2 * l.Neighbors }

// DefaultSettings has limits well above real use.
func DefaultSettings() Settings {
	return Settings{
		Link:   linkmon.DefaultConfig(),
		Limits: Limits{Hops: 64, Neighbors: 512, Groups: 2048, Flows: 16384, QueueBytes: 4 << 20, Fragments: 64, ControlRate: 2000},
	}
}

// Validate checks the rules that span several keys.
func (s *Settings) Validate() error {
	if s.Link.NeighborTimeout <= s.Link.HelloInterval {
		return fmt.Errorf("link.neighbor_timeout (%s) must be longer than link.hello_interval (%s): three times as long is usual",
			s.Link.NeighborTimeout, s.Link.HelloInterval)
	}
	const slowestMbps = 0.01
	for _, rate := range []struct {
		key  string
		mbps float64
	}{{"link.broadcast_mbps", s.Link.BroadcastMbps}, {"link.unicast_mbps", s.Link.UnicastMbps}} {
		if rate.mbps > 0 && rate.mbps < slowestMbps {
			return setting.Refuse(rate.key, "%v is too slow: give %v or more, or 0 to have it measured", rate.mbps, slowestMbps)
		}
	}
	return nil
}
