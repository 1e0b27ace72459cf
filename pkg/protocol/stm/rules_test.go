package stm

import (
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

func TestTheEchoesGatherTheNodeListAndTheLightestEdgeOutOfIt(t *testing.T) {
	s := awaitingUpdated(t)
	s.hears(child, message{kind: typeUpdated, round: roundID{parent, 6}, census: censusOf(0, child)})
	s.silent()
	s.hears(child, message{kind: typeUpdated, round: testRound, census: censusOf(1, child, far)})
	same(t, s.answered(typeUpdated, parent).census, censusOf(1, child, self, far))

	all := censusOf(2, child, self, parent, far)
	s.hears(parent, message{kind: typeFind, round: testRound, census: all})
	same(t, s.answered(typeFind, child).census, all)
	s.hears(child, message{kind: typeFound, round: testRound, edge: edge{105, child, 9}})
	same(t, s.answered(typeFound, parent).edge, edge{104, other, self})
}

func TestANeighborInTheReplicaIsNoWayOut(t *testing.T) {
	s := onTree(t)
	s.greets(other, 40, noteHeard)
	s.silent()
	s.greets(far, 60, 0)
	s.silent()
	s.greets(far, 60, noteHeard)
	same(t, s.answered(typeAlert, parent).edge, edge{120, self, far})
}

func TestAWeightIsWhatBothEndsAnnounced(t *testing.T) {
	s := onTree(t)
	s.greets(far, 70, 0)
	same(t, s.router.AppendNote(s.Now, nil, []wire.NodeID{parent, far, 9}), []byte{noteHeard | noteLinked, 51, noteHeard, 70, 0, 0})
	s.greets(far, 60, noteHeard)
	same(t, s.answered(typeAlert, parent).edge.weight, 70+60)
}

func TestTheRootMovesToTheLightestEdge(t *testing.T) {
	s := onTree(t)
	s.hears(child, message{kind: typeAlert, round: testRound, edge: edge{90, child, far}})
	s.answered(typeAlert, parent)
	s.hears(parent, message{kind: typeChangeRoot, ticket: 5})
	same(t, s.answered(typeAccept, parent).ticket, 5)
	ticket := s.answered(typeChangeRoot, child).ticket
	same(t, s.state().Role, "root")

	// A round is on its way, so a change is no news.
	s.must(s.router.Join(s.Now, testGroup))
	s.hears(child, message{kind: typeAccept, ticket: ticket})
	same(t, s.state().Parent, child)
	s.silent()
}

func TestAMergeNeedsBothEndsToChooseTheEdge(t *testing.T) {
	s := start(t, child, other)
	s.answered(typeMerge, child)
	s.hears(other, message{kind: typeMerge, ticket: 8, weight: 102})
	s.silent()
	s.hears(child, message{kind: typeMerge, ticket: 9, weight: 100})
	same(t, s.answered(typeAccept, child).ticket, 9)
	same(t, s.answered(typeUpdate, child).round.root, self)
}

func TestTheLowerEndWaitsToBeAcceptedAndOnlyItsPresentBidCounts(t *testing.T) {
	s := start(t, parent)
	stale := s.answered(typeMerge, parent).ticket
	s.hears(parent, message{kind: typeMerge, ticket: 9, weight: 100})
	s.silent()
	s.wait(Default().MergeTimeout)
	s.sent(typeWithdraw, parent)
	ticket := s.answered(typeMerge, parent).ticket
	s.hears(parent, message{kind: typeAccept, ticket: stale})
	same(t, s.state().Parent, 0)
	s.hears(parent, message{kind: typeAccept, ticket: ticket})
	same(t, s.state().Parent, parent)
}

func TestALostChildIsReportedToTheRoot(t *testing.T) {
	for name, lose := range map[string]func(*script){
		"it withdraws":          func(s *script) { s.hears(child, message{kind: typeWithdraw}) },
		"its hello has no link": func(s *script) { s.wait(1100 * ms); s.greets(child, 50, noteHeard) },
	} {
		t.Run(name, func(t *testing.T) {
			s := onTree(t)
			lose(s)
			same(t, s.answered(typeAlert, parent).changed, true)
			same(t, s.state().Detail["links"], parent.String())
		})
	}
}

func TestANodeThatLosesItsParentIsARoot(t *testing.T) {
	s := onTree(t)
	s.hears(parent, message{kind: typeWithdraw})
	same(t, s.sent(typeUpdate, child).round.root, self)
}

func TestOnlyTheParentStartsARound(t *testing.T) {
	s := onTree(t)
	s.hears(other, message{kind: typeUpdate, round: roundID{other, 1}})
	s.hears(child, message{kind: typeUpdate, round: roundID{child, 1}})
	s.silent()
}

func TestAMessageIsRepeatedUntilItsAddresseeIsGivenUp(t *testing.T) {
	s := onTree(t)
	s.hears(parent, message{kind: typeUpdate, round: roundID{parent, 8}})
	s.wait(240 * ms)
	for range 1 + Default().ControlRetries {
		s.sent(typeUpdate, child)
	}
	same(t, s.sent(typeUpdated, parent).census, censusOf(0, self))
}

func TestACopyIsAcknowledgedAndNotObeyed(t *testing.T) {
	s := onTree(t)
	update := seal(&message{kind: typeUpdate, round: roundID{parent, 8}}, 100)
	ack := withChecksum(self, wire.Message{Type: typeAck, Body: appendReceipts(nil, []receipt{{parent, 100}})})
	s.must(s.receive(parent, update))
	same(t, s.Sent[1:], []wire.Message{ack})
	s.answered(typeUpdate, child)
	s.must(s.receive(parent, update))
	s.wait(Default().ControlTimeout / 2)
	same(t, s.Sent, []wire.Message{ack})
}

func TestASilentNeighborIsProbedSoonerIfTheRoundWaitsForIt(t *testing.T) {
	s := awaitingUpdated(t)
	s.wait(Default().EchoTimeout)
	s.answered(typeProbe, child)
	s.silent()

	s = onTree(t)
	s.wait(Default().HoldTime - ms)
	s.silent()
	s.wait(ms)
	s.answered(typeProbe, parent)
	s.answered(typeProbe, child)
}

func TestPacketsAreTakenFromTreeLinksOnly(t *testing.T) {
	s := onTree(t)
	same(t, s.route(other).Action, protocol.Ignore)
	same(t, s.route(parent).NextHops, []wire.NodeID{child})
	same(t, s.route(child).NextHops, []wire.NodeID{parent})
	same(t, s.route(0).NextHops, []wire.NodeID{child, parent})
	same(t, s.state(), protocol.GroupState{Role: "branch", Relay: true, Core: parent, Parent: parent, Detail: map[string]string{
		"phase": "found", "links": "0.0.0.1,0.0.0.4", "branches": "0.0.0.1,0.0.0.4", "nodes": "4", "receivers": "2",
	}})
}

func TestPruningWaitsForFind(t *testing.T) {
	s := awaitingUpdated(t)
	s.hears(child, message{kind: typeUpdated, round: testRound, census: censusOf(0, child)})
	same(t, s.route(parent).Action, protocol.Relay)
	s.hears(parent, message{kind: typeFind, round: testRound, census: censusOf(1, child, self, parent)})
	same(t, s.route(parent).Action, protocol.Ignore)
	same(t, s.state().Role, "pruned")
}

func TestAPacketIsRepeatedAndThenASilentHopIsProbed(t *testing.T) {
	s := onTree(t)
	s.wait(100 * ms)
	silence := protocol.Silence{SentAt: s.Now, Attempts: Default().Retries, Silent: []protocol.SilentHop{{Node: child}, {Node: parent}}}
	same(t, s.router.Unacknowledged(s.Now, nil, &silence).NextHops, []wire.NodeID{child, parent})
	s.wait(100 * ms)
	s.Hear(parent, -51)
	silence.Attempts++
	same(t, s.router.Unacknowledged(s.Now, nil, &silence).Action, protocol.Ignore)
	s.sent(typeProbe, child)
	s.silent()
}

func TestASourceHoldsPacketsForAWhile(t *testing.T) {
	s := start(t)
	same(t, s.route(0).Action, protocol.Hold)
	s.wait(time.Second)
	same(t, s.route(0).Action, protocol.Hold)
	s.wait(Default().RouteWait - time.Second)
	same(t, s.route(0).Action, protocol.NoRoute)
	s.wait(Default().RouteWait)
	same(t, s.router.Groups(), nil)
}

func TestGroupsBeyondTheLimitAreReportedAndTheRoundGoesOn(t *testing.T) {
	s := awaitingUpdated(t)
	many := censusOf(0, child)
	for group := testGroup; len(many.groups) <= s.MaxGroups(); group = group.Next() {
		many.groups[group] = receivers{count: 1}
		if err := s.router.Join(s.Now, group); errors.Is(err, protocol.ErrLimit) != (len(many.groups) > s.MaxGroups()) {
			t.Errorf("join %d: %v", len(many.groups), err)
		}
	}
	if err := s.receive(child, seal(&message{kind: typeUpdated, round: testRound, census: many}, 100)); !errors.Is(err, protocol.ErrLimit) {
		t.Errorf("the error is %v", err)
	}
	same(t, len(s.sent(typeUpdated, parent).census.groups), s.MaxGroups())
}

func TestTheLargestCensusFitsItsParts(t *testing.T) {
	c := census{nodes: make([]wire.NodeID, maxNodes), groups: map[netip.Addr]receivers{}}
	for group := netip.MustParseAddr("ff05::1"); len(c.groups) < maxGroups; group = group.Next() {
		c.groups[group] = receivers{count: 1}
	}
	s := start(t)
	s.router.courier.send(s.Now, &message{kind: typeFind, census: c}, make([]wire.NodeID, maxAddressees+1)...)
	for _, m := range s.Sent {
		s.must(new(envelope).parse(m.Body))
	}
}

func TestTimersThatContradictEachOtherAreRefused(t *testing.T) {
	c := Default()
	same(t, c.Validate(), nil)
	c.HoldTime = c.HelloInterval
	if err := c.Validate(); err == nil || !strings.Contains(err.Error(), "hold_time (1s) must be longer than hello_interval") {
		t.Errorf("the error is %v", err)
	}
}
