package odmrp

import (
	"net/netip"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/prototest"
	"github.com/mcastd/mcastd/pkg/wire"
)

const ms = time.Millisecond

// The node under test hears of source through upstream, and child is behind it.
const (
	source wire.NodeID = iota + 1
	upstream
	self
	child
	other
)

var testGroup = netip.MustParseAddr("239.1.1.1")

// script is one node whose neighbours the test plays.
type script struct {
	*prototest.Env
	t *testing.T
}

func start(t *testing.T, config protocol.Config) script {
	t.Helper()
	return script{prototest.Start(config, self), t}
}

func queryOf(origin wire.NodeID, sequence uint32, hops uint8) *query {
	return &query{group: testGroup, source: origin, sequence: sequence, hops: hops, hopLimit: 64}
}

func replyOf(flags byte, paths ...path) *reply {
	return &reply{group: testGroup, ackWanted: flags&replyAckWanted != 0, forwarder: flags&replyForwarder != 0, paths: paths}
}

func noticeOf(sources ...wire.NodeID) *unreachable { return &unreachable{testGroup, sources} }

type message interface{ append([]byte) []byte }

func encode(m message) wire.Message {
	kind := typeUnreachable
	switch m.(type) {
	case *query:
		kind = typeQuery
	case *reply:
		kind = typeReply
	}
	return wire.Message{Type: kind, Body: m.append(nil)}
}

func decode(m wire.Message) (message, error) {
	switch m.Type {
	case typeQuery:
		q, err := parseQuery(m.Body)
		return &q, err
	case typeReply:
		p := new(reply)
		return p, p.parse(m.Body)
	default:
		u, err := parseUnreachable(m.Body)
		return &u, err
	}
}

func (s script) hears(from wire.NodeID, m message) {
	s.t.Helper()
	if err := s.Protocol.Receive(s.Now, from, encode(m)); err != nil {
		s.t.Fatal(err)
	}
}

func (s script) joins() {
	s.t.Helper()
	if err := s.Protocol.Join(s.Now, testGroup); err != nil {
		s.t.Fatal(err)
	}
}

// learnsRoute has the node hear a query through upstream, and forgets what it sent.
func (s script) learnsRoute(sequence uint32) {
	s.t.Helper()
	s.hears(upstream, queryOf(source, sequence, 1))
	s.Sent = nil
}

// take returns what the node has sent since the last look.
func (s script) take() (messages []message) {
	s.t.Helper()
	for _, sent := range s.Sent {
		m, err := decode(sent)
		if err != nil {
			s.t.Fatal(err)
		}
		messages = append(messages, m)
	}
	s.Sent = nil
	return messages
}

func (s script) sent(want ...message) {
	s.t.Helper()
	same(s.t, s.take(), want)
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmp.AllowUnexported(query{}, reply{}, path{}, unreachable{}),
		cmpopts.EquateComparable(netip.Addr{}), cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

// routes wants an action for a packet of origin, which is local if from is zero.
func (s script) routes(origin, from wire.NodeID, want protocol.Action) {
	s.t.Helper()
	packet := protocol.Packet{Group: testGroup, Origin: origin, From: from, First: true}
	if got := s.Protocol.Route(s.Now, &packet).Action; got != want {
		s.t.Errorf("at %v the action is %d, want %d", s.Now, got, want)
	}
}

func (s script) state() protocol.GroupState { return s.Protocol.Describe(s.Now, testGroup) }
