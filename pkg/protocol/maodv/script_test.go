package maodv

import (
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/prototest"
	"github.com/mcastd/mcastd/pkg/wire"
)

const ms = time.Millisecond

// The node under test is self. Only leader outranks it.
const (
	parent wire.NodeID = iota + 1
	child
	other
	stranger
	self
	leader
)

var (
	testGroup = netip.MustParseAddr("239.1.1.1")
	// parentAt is the parent's place on the tree, and selfAt that of the node under test.
	parentAt = position{leader, 100, 2}
	selfAt   = parentAt.below()
)

type message interface{ append([]byte) []byte }

func encode(m message) wire.Message {
	kinds := map[reflect.Type]wire.MessageType{
		reflect.TypeFor[*request](): typeRequest, reflect.TypeFor[*reply](): typeReply,
		reflect.TypeFor[*activation](): typeActivation, reflect.TypeFor[*groupHello](): typeGroupHello,
	}
	return wire.Message{Type: kinds[reflect.TypeOf(m)], Body: m.append(nil)}
}

func decode(m wire.Message) (message, error) {
	switch m.Type {
	case typeRequest:
		q, err := parseRequest(m.Body)
		return &q, err
	case typeReply:
		p, err := parseReply(m.Body)
		return &p, err
	case typeActivation:
		a, err := parseActivation(m.Body)
		return &a, err
	default:
		h, err := parseGroupHello(m.Body)
		return &h, err
	}
}

func act(what action) *activation { return &activation{group: testGroup, action: what} }

func updateTo(p position) *activation {
	return &activation{group: testGroup, action: actUpdate, position: p}
}

// letter is a message and its addressee.
type letter struct {
	to wire.NodeID
	message
}

// script is one node whose neighbours the test plays.
type script struct {
	*prototest.Env
	t *testing.T
}

func alone(t *testing.T, config *Config) script {
	t.Helper()
	s := script{prototest.Start(config, self), t}
	s.passes(ms)
	return s
}

// grafted is a member below parent, with the children given.
func grafted(t *testing.T, config *Config, children ...wire.NodeID) script {
	t.Helper()
	s := alone(t, config)
	s.joins()
	s.hears(parent, &reply{group: testGroup, id: s.asked().id, position: parentAt})
	s.passes(config.ReplyWait)
	s.hears(parent, updateTo(parentAt))
	for _, node := range children {
		s.hears(node, act(actJoin))
	}
	s.take()
	return s
}

// passes lets time go by while all neighbours are heard.
func (s script) passes(d time.Duration) {
	for end := s.Now + d; s.Now < end; {
		s.RunUntil(min(end, s.Now+100*ms))
		for node := parent; node <= stranger; node++ {
			s.Befriend(node, -50)
		}
	}
}

func (s script) joins() {
	s.t.Helper()
	s.must(s.Protocol.Join(s.Now, testGroup))
}

func (s script) hears(from wire.NodeID, m message) {
	s.t.Helper()
	s.must(s.Protocol.Receive(s.Now, from, encode(m)))
}

func (s script) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// take returns what the node has sent since the last look.
func (s script) take() []letter {
	s.t.Helper()
	var letters []letter
	for i, sent := range s.Sent {
		m, err := decode(sent)
		s.must(err)
		letters = append(letters, letter{s.SentTo[i], m})
	}
	s.Sent, s.SentTo = nil, nil
	return letters
}

func (s script) sent(want ...letter) {
	s.t.Helper()
	if got := s.take(); !reflect.DeepEqual(got, want) {
		for _, l := range got {
			s.t.Logf("sent to %d: %+v", l.to, l.message)
		}
		for _, l := range want {
			s.t.Logf("wanted to %d: %+v", l.to, l.message)
		}
		s.t.Errorf("at %v the node sent the wrong messages", s.Now)
	}
}

// asked wants the node's latest message to be a request.
func (s script) asked() *request {
	s.t.Helper()
	if letters := s.take(); len(letters) > 0 {
		if q, ok := letters[len(letters)-1].message.(*request); ok {
			return q
		}
	}
	s.t.Fatalf("at %v the node has made no request", s.Now)
	return nil
}

func (s script) routes(from wire.NodeID) protocol.Action {
	return s.Protocol.Route(s.Now, &protocol.Packet{Group: testGroup, Origin: stranger, From: from, First: true}).Action
}

func (s script) state() protocol.GroupState { return s.Protocol.Describe(s.Now, testGroup) }

func expect[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}
