package maodv

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// Each begins with the message's type.
var golden = map[string]message{
	"20 04ef010101 01 00000004 fffffffe 00000000 00000000 00 05": &request{testGroup, toSend, requestID{4, 0xfffffffe}, position{}, 5},
	"20 04ef010101 02 00000004 00000001 00000006 00000064 02 00": &request{testGroup, toJoin, requestID{4, 1}, parentAt, 0},
	"20 04ef010101 03 00000004 00000001 00000006 00000064 03 1e": &request{testGroup, toRepair, requestID{4, 1}, selfAt, 30},
	"20 04ef010101 04 00000004 00000001 00000006 00000064 03 00": &request{testGroup, toMerge, requestID{4, 1}, selfAt, 0},
	"21 04ef010101 00 00000004 00000001 00000006 00000064 02 01": &reply{testGroup, false, requestID{4, 1}, parentAt, 1},
	"21 04ef010101 01 00000000 00000000 00000006 00000064 02 00": &reply{testGroup, true, requestID{}, parentAt, 0},
	"22 04ef010101 01 00000004 00000001 00000000 00000000 07":    &activation{testGroup, actRoute, requestID{4, 1}, position{hops: 7}},
	"22 04ef010101 02 00000004 00000001 00000000 00000000 00":    &activation{testGroup, actJoin, requestID{4, 1}, position{}},
	"22 04ef010101 03 00000000 00000000 00000000 00000000 00":    act(actPrune),
	"22 04ef010101 04 00000000 00000000 00000000 00000000 00":    act(actLead),
	"22 04ef010101 05 00000000 00000000 00000006 00000064 02":    updateTo(parentAt),
	"22 04ef010101 06 00000000 00000000 00000000 00000000 00":    act(actReset),
	"22 04ef010101 07 00000000 00000000 00000000 00000000 00":    act(actProbe),
	"22 04ef010101 08 00000000 00000000 00000000 00000000 00":    act(actAlive),
	"23 04ef010101 00 00000006 00000064 02 00000004":             &groupHello{testGroup, false, parentAt, 4},

	"23 10ff050000000000000000000000000002 01 00000006 00000064 02 00000000": &groupHello{netip.MustParseAddr("ff05::2"), true, parentAt, 0},
}

func TestGoldenBytes(t *testing.T) {
	for bytes, want := range golden {
		m := encode(want)
		expect(t, "bytes", fmt.Sprintf("%02x%x", uint8(m.Type), m.Body), strings.ReplaceAll(bytes, " ", ""))
		m.Body = append(m.Body, "a later field"...)
		got, err := decode(m)
		expect(t, bytes, got, want)
		expect(t, bytes, err, nil)
	}
}

func TestNonsenseIsRefusedAndLeavesNoState(t *testing.T) {
	s := alone(t, Default())
	refused := func(m wire.Message, want error) {
		if err := s.Protocol.Receive(s.Now, parent, m); !errors.Is(err, want) {
			t.Errorf("type %d, %x: %v", m.Type, m.Body, err)
		}
	}
	for _, m := range []message{
		&request{group: testGroup, purpose: toJoin}, &request{group: testGroup, id: requestID{4, 1}},
		&request{group: testGroup, purpose: toMerge + 1, id: requestID{4, 1}},
		&reply{group: testGroup}, &groupHello{group: testGroup}, act(0), act(actAlive + 1), act(actUpdate),
		&groupHello{group: netip.MustParseAddr("10.0.0.1"), position: parentAt},
	} {
		refused(encode(m), wire.ErrMalformed)
	}
	for _, whole := range golden {
		for m := encode(whole); len(m.Body) > 0; {
			m.Body = m.Body[:len(m.Body)-1]
			refused(m, wire.ErrMalformed)
		}
	}
	refused(wire.Message{Type: typeGroupHello + 1}, protocol.ErrUnknownMessage)
	expect(t, "groups", len(s.Protocol.Groups()), 0)
	s.sent()
}

// Whatever a node hears, on the tree or off it, it sends only what can be parsed,
// and forgets it all once it is alone.
func FuzzMessages(f *testing.F) {
	for _, whole := range golden {
		m := encode(whole)
		f.Add(uint8(m.Type), m.Body, uint8(typeActivation), encode(act(actJoin)).Body, uint8(0))
	}
	f.Fuzz(func(t *testing.T, kind uint8, body []byte, nextKind uint8, nextBody []byte, senders uint8) {
		for _, s := range []script{alone(t, Default()), grafted(t, Default(), child, other)} {
			_ = s.Protocol.Receive(s.Now, parent+wire.NodeID(senders%4), wire.Message{Type: wire.MessageType(kind), Body: body})
			_ = s.Protocol.Receive(s.Now, parent+wire.NodeID(senders/4%4), wire.Message{Type: wire.MessageType(nextKind), Body: nextBody})
			s.Protocol.Leave(s.Now, testGroup)
			s.RunUntil(time.Minute)
			s.take()
			expect(t, "groups", len(s.Protocol.Groups()), 0)
		}
	})
}
