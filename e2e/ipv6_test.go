package e2e

import (
	"net/netip"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/protocols"
)

var group6 = netip.MustParseAddrPort("[ff05::7:7]:5007")

// senderTo is sender for any group.
func (m *mesh) senderTo(node int, to netip.AddrPort) *traffic.Sender {
	m.t.Helper()
	sender, err := traffic.NewSender(m.Node(node), to)
	must(m.t, err)
	m.t.Cleanup(func() { _ = sender.Close() })
	return sender
}

// receiverOf is receiver for any group, on the named interface or with "" on none.
func (m *mesh) receiverOf(node int, from netip.AddrPort, on string) *traffic.Receiver {
	m.t.Helper()
	receiver, err := traffic.Join(m.Node(node), from, on)
	must(m.t, err)
	m.t.Cleanup(func() { _ = receiver.Close() })
	return receiver
}

func TestIPv6CrossesThreeHopsUnderEveryProtocol(t *testing.T) {
	t.Parallel()
	for _, protocol := range protocols.Names() {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			m := runningMesh(t, lab.Line(4), protocol)
			sender, receiver := m.senderTo(1, group6), m.receiverOf(4, group6, "")
			m.awaitDelivery(sender, receiver)
			m.expectOneCopy(sender, 10, 3000, receiver)
		})
	}
}
