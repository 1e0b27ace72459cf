package node

import (
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/protocols"
)

// relayOfGroups returns a relay of the default protocol that has a flow in each of so many groups.
func relayOfGroups(b *testing.B, count int) *Node {
	b.Helper()
	l := newLine(b, protocols.Default, 0)
	source, relay, receiver := l.hosts[0], l.hosts[1], l.hosts[3]
	const rounds = 3
	for range rounds {
		for i := range count {
			group := netip.AddrFrom4([4]byte{239, 2, byte(i >> 8), byte(i)})
			if err := receiver.Join(l.now, group); err != nil {
				b.Fatal(err)
			}
			source.Send(l.now, packetTo(group, 1, 100))
			l.step()
		}
	}
	if flows := relay.Holdings().Flows; flows != count {
		b.Fatalf("the relay has %d flows, want %d", flows, count)
	}
	relay.Advance(l.now)
	return relay.Node
}

// BenchmarkWakeUp is a call of Advance at 2,000 groups, of which none has anything due.
// Only the housekeeping, once a second, should cost more as the groups grow.
func BenchmarkWakeUp(b *testing.B) {
	n := relayOfGroups(b, 2000)
	for _, cause := range []struct {
		name  string
		timer *time.Duration
	}{
		{"router", new(time.Duration)},
		{"protocol", &n.protocolWake},
		{"housekeeping", &n.nextSweep},
	} {
		b.Run(cause.name, func(b *testing.B) {
			for b.Loop() {
				*cause.timer = n.now
				n.Advance(n.now)
				n.Deadline()
			}
		})
	}
}
