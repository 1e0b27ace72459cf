package e2e

import (
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
)

func TestTwoHundredGroupsAtOnce(t *testing.T) {
	eachFamily(t, func(t *testing.T, to netip.AddrPort) { //nolint:thelper // This is the test.
		// A socket may join 20 IPv4 groups, as igmp_max_memberships comes.
		const groups, perSocket = 200, 20
		m := configuredMesh(t, lab.Line(4), "")
		var senders []*traffic.Sender
		var receivers []*traffic.Receiver
		for addr := to.Addr(); len(senders) < groups; {
			port := to.Port() + uint16(len(receivers))
			receiver, socket := m.unjoined(4, netip.AddrPortFrom(addr, port))
			receivers = append(receivers, receiver)
			for range perSocket {
				must(t, socket.JoinGroup(nil, udpAddr(addr)))
				senders, addr = append(senders, m.senderTo(1, netip.AddrPortFrom(addr, port))), addr.Next()
			}
		}

		eventually(t, "one round reaches all the groups", func() bool {
			var spans []traffic.Span
			for _, sender := range senders {
				spans = append(spans, sender.Send(100))
				time.Sleep(time.Millisecond)
			}
			time.Sleep(500 * time.Millisecond)
			var total traffic.Tally
			for i, span := range spans {
				total = total.Plus(receivers[i/perSocket].Tally(span))
			}
			if total.Duplicates > 0 {
				t.Fatal(total)
			}
			return total.Delivered == groups
		})
	})
}
