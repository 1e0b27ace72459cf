package acmp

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

// The node under test hears of core through upstream, and child is behind it.
const (
	upstream wire.NodeID = iota + 1
	child
	self
	other
	core
)

var (
	testGroup  = netip.MustParseAddr("239.1.1.1")
	firstRound = round{testGroup, core, 1}
	nextRound  = round{testGroup, core, 2}
)

// letter is a decoded message and the neighbour at its other end: zero for a broadcast.
type letter struct {
	peer wire.NodeID
	kind wire.MessageType
	body any
}

func ca(from wire.NodeID, r round, replaces wire.NodeID) letter {
	return letter{from, typeAdvertisement, advertisement{r, replaces}}
}

func ji(peer, seeker, sought wire.NodeID, id uint32, hops uint8) letter {
	return letter{peer, typeInvitation, search{firstRound, seeker, sought, id, hops}}
}

func noteOf(peer wire.NodeID, kind noteKind, rank uint32, invited wire.NodeID) letter {
	return letter{peer, typeNotes, []note{{firstRound, kind, rank, invited}}}
}

func rar(peer wire.NodeID) letter              { return noteOf(peer, kindRequest, unranked, 0) }
func raa(peer wire.NodeID, hops uint32) letter { return noteOf(peer, kindGrant, hops*rankStep, 0) }
func refusal(peer wire.NodeID) letter          { return noteOf(peer, kindRefusal, 0, 0) }
func leave(peer wire.NodeID) letter            { return noteOf(peer, kindLeave, 0, 0) }

func (l letter) encode() wire.Message {
	m := wire.Message{Type: l.kind}
	switch body := l.body.(type) {
	case advertisement:
		m.Body = body.append(nil)
	case search:
		m.Body = body.append(nil)
	case []note:
		m.Body = appendNotes(nil, body)
	}
	return m
}

func decode(t *testing.T, peer wire.NodeID, m wire.Message) letter {
	t.Helper()
	l := letter{peer: peer, kind: m.Type}
	var err error
	switch m.Type {
	case typeAdvertisement, typeResignation:
		l.body, err = parseAdvertisement(m.Body)
	case typeInvitation, typeAppeal:
		l.body, err = parseSearch(m.Body)
	default:
		l.body, err = parseNotes(m.Body, nil)
	}
	if err != nil {
		t.Fatalf("type %d, %x: %v", m.Type, m.Body, err)
	}
	return l
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	options := cmp.Options{cmpopts.EquateEmpty(), cmpopts.EquateComparable(advertisement{}, search{}, note{}), cmp.AllowUnexported(letter{})}
	if !cmp.Equal(got, want, options) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// script is one node whose neighbours the test plays.
type script struct {
	*prototest.Env
	t *testing.T
}

// outsider has heard the first CA.
func outsider(t *testing.T) script {
	t.Helper()
	s := script{prototest.Start(Default(), self), t}
	s.exchange(ca(upstream, firstRound, 0), ca(0, firstRound, 0))
	return s
}

// relay is two hops from the core, and has one child.
func relay(t *testing.T) script {
	t.Helper()
	s := outsider(t)
	s.exchange(rar(child), rar(upstream))
	s.exchange(raa(upstream, 1), raa(child, 2))
	return s
}

// leaf is a receiver two hops from the core.
func leaf(t *testing.T) script {
	t.Helper()
	s := outsider(t)
	s.join()
	s.after(0, rar(upstream))
	s.exchange(raa(upstream, 1))
	return s
}

func (s script) join() {
	s.t.Helper()
	equal(s.t, s.Protocol.Join(s.Now, testGroup), nil)
}

// exchange has the node hear one message, and wants just these in answer.
func (s script) exchange(heard letter, want ...letter) {
	s.t.Helper()
	equal(s.t, s.Protocol.Receive(s.Now, heard.peer, heard.encode()), nil)
	s.after(0, want...)
}

// after wants just these messages by the end of a wait.
func (s script) after(wait time.Duration, want ...letter) {
	s.t.Helper()
	equal(s.t, s.collect(wait), want)
}

func (s script) collect(wait time.Duration) (sent []letter) {
	s.t.Helper()
	s.RunUntil(s.Now + wait)
	for i, m := range s.Sent {
		sent = append(sent, decode(s.t, s.SentTo[i], m))
	}
	s.Sent, s.SentTo = nil, nil
	return sent
}

// route offers a packet that names this node, or a local one if from is zero.
func (s script) route(from wire.NodeID) protocol.Decision {
	return s.Protocol.Route(s.Now, &protocol.Packet{Group: testGroup, Origin: core, From: from, First: true, Named: from != 0})
}

// silence reports that a neighbour has not acknowledged a packet.
func (s script) silence(neighbor wire.NodeID, attempts, misses int) protocol.Decision {
	silence := protocol.Silence{Attempts: attempts, Silent: []protocol.SilentHop{{Node: neighbor, Misses: misses}}}
	return s.Protocol.Unacknowledged(s.Now, &protocol.Packet{Group: testGroup}, &silence)
}

// lastID is the number of the node's latest flood.
func (s script) lastID() uint32 { return s.Protocol.(*router).sequence }

func (s script) state() protocol.GroupState { return s.Protocol.Describe(s.Now, testGroup) }
