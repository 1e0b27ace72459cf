package status

import (
	"net/netip"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Reload is the outcome of reading a valid configuration again. Its lists name keys.
type Reload struct {
	Applied []string `json:"applied"`
	// NeedsRestart has the keys that differ from the file until the daemon starts again.
	NeedsRestart []string `json:"needs_restart"`
}

// Ping is one request to a group's members, and their answers.
type Ping struct {
	Group   netip.Addr `json:"group"`
	Number  uint32     `json:"number"`
	Answers []Answer   `json:"answers"`
}

// Answer is a member's reply to a ping.
type Answer struct {
	Node   wire.NodeID `json:"node"`
	Hops   int         `json:"hops"`    // that the request crossed
	DelayS float64     `json:"delay_s"` // there and back
	// Heard has the numbers of this request and of those among the 31 before it that reached the member.
	Heard []uint32 `json:"heard"`
}
