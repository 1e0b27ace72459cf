package stm

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/prototest"
	"github.com/mcastd/mcastd/pkg/wire"
)

const ms = time.Millisecond

// The node under test is self. On a tree, it is under parent and above child.
const (
	child wire.NodeID = iota + 1
	other
	self
	parent
	far
)

var (
	testGroup = netip.MustParseAddr("239.1.1.1")
	testRound = roundID{parent, 7}
)

// script is one node whose neighbours the test plays.
type script struct {
	*prototest.Env
	t      *testing.T
	router *router
	serial uint32
}

// letter is a message that the node has sent.
type letter struct {
	message
	envelope
}

// start gives the node its neighbours, the nearest first, and waits until they are steady.
func start(t *testing.T, neighbors ...wire.NodeID) *script {
	t.Helper()
	env := prototest.Start(Default(), self)
	s := &script{Env: env, t: t, router: env.Protocol.(*router)}
	for range 2 {
		for i, id := range neighbors {
			s.greets(id, uint8(50+i), noteHeard)
		}
		s.router.AppendNote(s.Now, nil, neighbors)
		s.wait(time.Second)
	}
	return s
}

// onTree ends a round in which receivers lie behind parent and child.
func onTree(t *testing.T) *script {
	t.Helper()
	s := awaitingUpdated(t)
	s.hears(child, message{kind: typeUpdated, round: testRound, census: censusOf(1, child)})
	s.answered(typeUpdated, parent)
	s.hears(parent, message{kind: typeFind, round: testRound, census: censusOf(2, child, other, self, parent)})
	s.answered(typeFind, child)
	s.hears(child, message{kind: typeFound, round: testRound})
	s.answered(typeFound, parent)
	return s
}

// awaitingUpdated has the node take in child, go under parent, and pass on its UPDATE.
func awaitingUpdated(t *testing.T) *script {
	t.Helper()
	s := start(t, child, parent, other)
	s.answered(typeMerge, child)
	s.hears(child, message{kind: typeMerge, ticket: 1, weight: 100})
	s.answered(typeAccept, child)
	round := s.answered(typeUpdate, child).round
	s.hears(child, message{kind: typeUpdated, round: round, census: censusOf(0, child)})
	s.answered(typeFind, child)
	s.hears(child, message{kind: typeFound, round: round})
	s.hears(parent, message{kind: typeAccept, ticket: s.answered(typeMerge, parent).ticket})
	s.hears(parent, message{kind: typeUpdate, round: testRound})
	s.answered(typeUpdate, child)
	return s
}

func censusOf(count int, nodes ...wire.NodeID) census {
	c := census{nodes: nodes, groups: map[netip.Addr]receivers{}}
	if count > 0 {
		c.groups[testGroup] = receivers{count: count}
	}
	return c
}

func (s *script) wait(d time.Duration) { s.RunUntil(s.Now + d) }

func (s *script) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *script) greets(from wire.NodeID, loss, flags uint8) {
	s.t.Helper()
	s.Befriend(from, -float64(loss))
	s.must(s.router.ReceiveHello(s.Now, from, &wire.Hello{Heard: []wire.NodeID{self}, Note: []byte{flags, loss}}))
}

func seal(m *message, serial uint32) wire.Message {
	e := envelope{serial: serial, to: []wire.NodeID{self}, parts: 1, content: m.append(nil)}
	return wire.Message{Type: m.kind, Body: e.append(nil)}
}

func (s *script) receive(from wire.NodeID, m wire.Message) error {
	dBm, _ := s.Link(from).Signal()
	s.Hear(from, dBm)
	return s.router.Receive(s.Now, from, withChecksum(from, m))
}

func (s *script) hears(from wire.NodeID, m message) {
	s.t.Helper()
	s.serial++
	s.must(s.receive(from, seal(&m, s.serial)))
}

// next takes the oldest message but an ACK that the node has sent.
func (s *script) next() (l letter, sent bool) {
	s.t.Helper()
	s.Sent = slices.DeleteFunc(s.Sent, func(m wire.Message) bool { return m.Type == typeAck })
	if len(s.Sent) == 0 {
		return l, false
	}
	m, err := verified(self, s.Sent[0])
	s.must(err)
	s.must(l.parse(m.Body))
	l.message, err = parseMessage(s.Sent[0].Type, l.content)
	s.must(err)
	s.Sent = s.Sent[1:]
	return l, true
}

func (s *script) sent(kind wire.MessageType, to ...wire.NodeID) letter {
	s.t.Helper()
	l, _ := s.next()
	if l.kind != kind || !slices.Equal(l.to, to) {
		s.t.Fatalf("at %v sent type %d to %v, want %d to %v", s.Now, l.kind, l.to, kind, to)
	}
	return l
}

// answered wants a message, and has its addressee acknowledge it.
func (s *script) answered(kind wire.MessageType, to wire.NodeID) letter {
	s.t.Helper()
	l := s.sent(kind, to)
	s.must(s.receive(to, wire.Message{Type: typeAck, Body: appendReceipts(nil, []receipt{{self, l.serial}})}))
	return l
}

func (s *script) silent() {
	s.t.Helper()
	if l, sent := s.next(); sent {
		s.t.Fatalf("at %v sent type %d to %v", s.Now, l.kind, l.to)
	}
}

func (s *script) state() protocol.GroupState { return s.router.Describe(s.Now, testGroup) }

func (s *script) route(from wire.NodeID) protocol.Decision {
	return s.router.Route(s.Now, &protocol.Packet{Group: testGroup, Origin: far, From: from, First: true})
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmp.AllowUnexported(message{}, roundID{}, census{}, receivers{}, edge{}, receipt{}),
		cmpopts.EquateComparable(netip.Addr{}), cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
