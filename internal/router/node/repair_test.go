package node

import (
	"testing"

	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

func TestARefusalIsKnownOnlyWhereTheRouterOwnsRepair(t *testing.T) {
	for protocol, unknown := range map[string]uint64{protocols.Default: 0, "flood": 1} {
		b := newBench(t, protocol, 1)
		request := wire.Request{Group: testGroup, To: 1, Origin: 2, Mask: 1}
		message := wire.Message{Type: wire.TypeRefusal, Body: request.Append(nil)}
		header := wire.Control{Header: wire.Header{Protocol: b.protocolID, Sender: 2}, MAC: macOf(2)}
		b.ReceiveControl(0, 0, header.Sender.Addr(), header.Append(nil, message.Append(nil)))
		b.mustDrop(t, status.DropUnknownMessage, unknown)
		b.mustDrop(t, status.DropMalformed, 0)
	}
}
