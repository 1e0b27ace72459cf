package stm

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

const goldenEnvelope = "fffffffe 01 00000003 00 01 "

var golden = []struct {
	message
	number wire.MessageType
	bytes  string
}{
	{message{kind: typeUpdate, round: testRound}, 32, "00000004 00000007"},
	{message{kind: typeUpdated, round: testRound, census: censusOf(2, 1, 5)}, 33, "00000004 00000007 0002 00000001 00000005 0001 04ef010101 0002"},
	{
		message{kind: typeFind, round: testRound, census: census{[]wire.NodeID{4}, map[netip.Addr]receivers{netip.MustParseAddr("ff05::2"): {1, true}}}},
		34, "00000004 00000007 0001 00000004 0001 10ff050000000000000000000000000002 8001",
	},
	{message{kind: typeFound, round: testRound, edge: edge{100, 1, 5}}, 35, "00000004 00000007 0064 00000001 00000005 00"},
	{message{kind: typeChangeRoot, ticket: 9}, 36, "00000009"},
	{message{kind: typeMerge, ticket: 9, weight: 100}, 37, "00000009 0064"},
	{message{kind: typeAccept, ticket: 9}, 38, "00000009"},
	{message{kind: typeWithdraw}, 39, ""},
	{message{kind: typeAlert, round: testRound, changed: true}, 40, "00000004 00000007 0000 00000000 00000000 01"},
	{message{kind: typeProbe}, 41, ""},
}

func unhex(t *testing.T, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestLayouts(t *testing.T) {
	for _, c := range golden {
		same(t, seal(&c.message, 0xfffffffe), wire.Message{Type: c.number, Body: unhex(t, goldenEnvelope+c.bytes)})
		got, err := parseMessage(c.kind, append(unhex(t, c.bytes), "a later field"...))
		same(t, got, c.message)
		same(t, err, nil)
	}
	receipts, body := []receipt{{4, 7}, {1, 0xfffffffe}}, unhex(t, "02 00000004 00000007 00000001 fffffffe")
	same(t, wire.Message{Type: typeAck, Body: appendReceipts(nil, receipts)}, wire.Message{Type: 42, Body: body})
	got, err := parseReceipts(nil, body)
	same(t, got, receipts)
	same(t, err, nil)
}

func TestBadMessagesAreRefused(t *testing.T) {
	bad := []wire.Message{
		{Type: typeAck, Body: unhex(t, "01 00000003")},
		{Type: typeProbe, Body: unhex(t, "00000064 01 00000003 01 01")},
		{Type: typeProbe, Body: unhex(t, "00000064 01 00000003 00 81")},
		{Type: typeFind, Body: unhex(t, "00000064 01 00000003 00 01 00000004 00000007 0000 0001 040a000001 0001")},
		seal(&message{kind: typeFind, census: census{nodes: make([]wire.NodeID, wire.MaxMessage/4)}}, 100),
	}
	for _, c := range golden {
		m := seal(&c.message, 100)
		for length := range m.Body {
			bad = append(bad, wire.Message{Type: m.Type, Body: m.Body[:length]})
		}
	}
	s := onTree(t)
	before := s.state()
	for _, m := range bad {
		if err := s.receive(parent, m); !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("type %d, %x: %v", m.Type, m.Body, err)
		}
	}
	if err := s.receive(parent, wire.Message{Type: typeAck + 1}); !errors.Is(err, protocol.ErrUnknownMessage) {
		t.Errorf("an unknown type: %v", err)
	}
	if err := s.router.ReceiveHello(s.Now, parent, &wire.Hello{Heard: []wire.NodeID{self}}); !errors.Is(err, wire.ErrMalformed) {
		t.Errorf("a hello with no note: %v", err)
	}
	s.silent()
	same(t, s.state(), before)
}

func TestTheChecksumCoversSenderTypeAndBody(t *testing.T) {
	m := withChecksum(parent, seal(&message{kind: typeUpdate, round: roundID{parent, 8}}, 100))
	same(t, m.Body, unhex(t, "00000064 01 00000003 00 01 00000004 00000008 8a8dd8c8"))
	s := onTree(t)
	refused := func(from wire.NodeID, m wire.Message) {
		t.Helper()
		if err := s.router.Receive(s.Now, from, m); !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("type %d from %v, %x: %v", m.Type, from, m.Body, err)
		}
	}
	refused(child, m)
	refused(parent, wire.Message{Type: typeProbe, Body: m.Body})
	for bit := range 8 * len(m.Body) {
		refused(parent, wire.Message{Type: m.Type, Body: m.Body[:bit/8]})
		m.Body[bit/8] ^= 1 << (bit % 8)
		refused(parent, m)
		m.Body[bit/8] ^= 1 << (bit % 8)
	}
	s.silent()
	s.must(s.router.Receive(s.Now, parent, m))
	s.sent(typeUpdate, child)
}

// Whatever a node hears, it sends only what can be parsed, and is a root with no
// links or groups once its neighbours have gone.
func FuzzReceive(f *testing.F) {
	for _, c := range golden {
		f.Add(uint8(c.kind), seal(&c.message, 100).Body)
	}
	f.Add(uint8(typeAck), appendReceipts(nil, []receipt{{self, 1}}))
	f.Fuzz(func(t *testing.T, kind uint8, body []byte) {
		for _, s := range []*script{awaitingUpdated(t), onTree(t)} {
			for _, from := range []wire.NodeID{child, parent, other} {
				_ = s.receive(from, wire.Message{Type: wire.MessageType(kind), Body: body})
			}
			s.wait(time.Minute)
			for _, m := range s.Sent {
				if m.Type != typeAck {
					s.must(new(envelope).parse(m.Body))
				}
			}
			same(t, s.state().Role, "root")
			same(t, s.state().Detail["links"], "")
			same(t, s.router.Groups(), nil)
		}
	})
}
