package odmrp

import (
	"encoding/hex"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

var golden = []struct {
	message
	bytes string
}{
	{&query{testGroup, 1, 0xfffffffe, 2, 64, 10 * ms, true}, "04ef010101 00000001 fffffffe 02 40 0064 01"},
	{&query{netip.MustParseAddr("ff05::2"), 1, 7, 0, 1, 0, false}, "10ff050000000000000000000000000002 00000001 00000007 00 01 0000 00"},
	{replyOf(replyAckWanted, path{1, 2}, path{5, 0}), "04ef010101 01 02 00000001 00000002 00000005 00000000"},
	{replyOf(replyForwarder, path{1, 2}), "04ef010101 02 01 00000001 00000002"},
	{noticeOf(1, 5), "04ef010101 02 00000001 00000005"},
}

func TestLayouts(t *testing.T) {
	for _, c := range golden {
		m := encode(c.message)
		same(t, hex.EncodeToString(m.Body), strings.ReplaceAll(c.bytes, " ", ""))
		got, err := decode(wire.Message{Type: m.Type, Body: append(m.Body, "a later field"...)})
		if same(t, got, c.message); err != nil {
			t.Error(err)
		}
	}
}

func TestBadMessagesAreRefused(t *testing.T) {
	bad := []wire.Message{
		encode(queryOf(0, 1, 0)), encode(queryOf(source, 1, 64)), encode(replyOf(0, path{0, self})), encode(noticeOf(0)),
		encode(&unreachable{netip.MustParseAddr("10.0.0.1"), []wire.NodeID{source}}),
	}
	for _, c := range golden {
		m := encode(c.message)
		for length := range m.Body {
			bad = append(bad, wire.Message{Type: m.Type, Body: m.Body[:length]})
		}
	}
	s := start(t, DefaultODMRP())
	for _, m := range bad {
		if err := s.Protocol.Receive(0, upstream, m); !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("type %d, %x: %v", m.Type, m.Body, err)
		}
	}
	if err := s.Protocol.Receive(0, upstream, wire.Message{Type: typeUnreachable + 1}); !errors.Is(err, protocol.ErrUnknownMessage) {
		t.Errorf("an unknown type: %v", err)
	}
	same(t, s.Protocol.Groups(), nil)
}

// Whatever a node hears, it sends only what can be parsed, and forgets it in time.
func FuzzReceive(f *testing.F) {
	for _, c := range golden {
		m := encode(c.message)
		f.Add(uint8(m.Type), m.Body)
	}
	f.Fuzz(func(t *testing.T, kind uint8, body []byte) {
		for _, config := range []protocol.Config{DefaultODMRP(), DefaultLimited(), DefaultResilient()} {
			s := start(t, config)
			s.learnsRoute(1)
			_ = s.Protocol.Receive(0, child, wire.Message{Type: wire.MessageType(kind), Body: body})
			s.RunUntil(time.Minute)
			s.take()
			same(t, s.Protocol.Groups(), nil)
		}
	})
}
