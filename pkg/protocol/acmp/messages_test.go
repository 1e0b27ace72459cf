package acmp

import (
	"encoding/hex"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

const firstRoundBytes = "04ef010101 00000005 00000001"

var (
	ipv6Round = round{netip.MustParseAddr("ff05::2"), core, 0xfffffffe}

	// Each layout begins with the message's type.
	layouts = map[string]letter{
		"20" + firstRoundBytes + "00000004":                                ca(0, firstRound, other),
		"20 10ff050000000000000000000000000002 00000005 fffffffe 00000000": ca(0, ipv6Round, 0),
		"21 04ef010101 00000005 00000002 00000003":                         {0, typeResignation, advertisement{nextRound, self}},
		"22" + firstRoundBytes + "00000001 00000003 00000009 02":           ji(0, upstream, self, 9, 2),
		"23" + firstRoundBytes + "00000002 00000003 00000009 04":           {0, typeAppeal, search{firstRound, child, self, 9, 4}},
		"24 01" + firstRoundBytes + "01 ffffffff 00000000":                 rar(0),
		"24 01" + firstRoundBytes + "02 00200000 00000000":                 raa(0, 2),
		"24 01" + firstRoundBytes + "03 00000000 00000000":                 refusal(0),
		"24 02" + firstRoundBytes + "04 00000000 00000000" + firstRoundBytes + "05 00000000 00000002": {
			0, typeNotes, []note{{firstRound, kindLeave, 0, 0}, {firstRound, kindRecovered, 0, child}},
		},
	}
)

func TestLayouts(t *testing.T) {
	for text, l := range layouts {
		m := l.encode()
		equal(t, hex.EncodeToString(append([]byte{byte(m.Type)}, m.Body...)), strings.ReplaceAll(text, " ", ""))
		m.Body = append(m.Body, "a later field"...)
		equal(t, decode(t, 0, m), l)
	}
}

func TestTheLongestNotesFitAMessage(t *testing.T) {
	if size := len(appendNotes(nil, slices.Repeat([]note{{round: ipv6Round}}, maxNotes))); size > wire.MaxMessage {
		t.Errorf("%d bytes", size)
	}
}

func TestBadMessagesChangeNothing(t *testing.T) {
	s := relay(t)
	before := s.state()
	refuses := func(m wire.Message, want error) {
		if err := s.Protocol.Receive(0, child, m); !errors.Is(err, want) {
			t.Errorf("type %d, %x: %v", m.Type, m.Body, err)
		}
	}
	for _, l := range layouts {
		for m := l.encode(); len(m.Body) > 0; {
			m.Body = m.Body[:len(m.Body)-1]
			refuses(m, wire.ErrMalformed)
		}
	}
	for _, l := range []letter{
		ca(0, round{testGroup, 0, 1}, 0), ca(0, round{netip.MustParseAddr("10.0.0.1"), core, 1}, 0),
		ji(0, 0, self, 1, 2), ji(0, upstream, 0, 1, 2), ji(0, upstream, self, 1, 0),
		{0, typeNotes, []note{{round: round{group: testGroup}, kind: kindLeave}}},
	} {
		refuses(l.encode(), wire.ErrMalformed)
	}
	refuses(wire.Message{Type: typeNotes + 1}, protocol.ErrUnknownMessage)
	s.exchange(noteOf(child, kindRecovered+1, 0, 0))
	equal(t, s.state(), before)
}

// Whatever a node hears, it sends only what can be parsed, and forgets it in time.
func FuzzReceive(f *testing.F) {
	for _, l := range layouts {
		f.Add(uint8(l.kind), l.encode().Body)
	}
	f.Fuzz(func(t *testing.T, kind uint8, body []byte) {
		for _, s := range []script{outsider(t), relay(t)} {
			for _, from := range []wire.NodeID{child, upstream, other} {
				_ = s.Protocol.Receive(0, from, wire.Message{Type: wire.MessageType(kind), Body: body})
			}
			s.collect(time.Minute)
			equal(t, len(s.Protocol.Groups()), 0)
		}
	})
}
