package meshtest

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/status"
)

// Ping sends one request from a running node, and waits for the answers.
func (m *Mesh) Ping(from int, group netip.Addr, wait time.Duration) status.Ping {
	m.t.Helper()
	ping := status.Ping{Group: group}
	m.hosts[from].call(func(n *node.Node, now time.Duration) {
		var err error
		if ping.Number, err = n.Ping(now, group); err != nil {
			m.t.Fatalf("node %d: %v", from, err)
		}
	})
	m.Run(wait)
	ping.Answers = m.hosts[from].node.Answers(ping.Number)
	return ping
}
