package maodv

import (
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

func TestAJoinerWidensItsRingAndThenLeads(t *testing.T) {
	s := alone(t, Default())
	s.joins()
	for _, hops := range []uint8{5, 7, 30, 30} {
		expect(t, "hop limit", s.asked().hopLimit, hops)
		expect(t, "role", s.state().Role, "outside")
		s.passes(500 * ms)
	}
	expect(t, "role", s.state().Role, "leader")
	s.passes(20 * time.Second)
	hellos := s.take()
	if len(hellos) < 4 || len(hellos) > 6 {
		t.Fatalf("%d group hellos in 20 s", len(hellos))
	}
	first, _ := hellos[0].message.(*groupHello)
	for i, got := range hellos {
		want := &groupHello{group: testGroup, position: position{self, first.position.sequence + uint32(i), 0}}
		expect(t, "hello", got, letter{everyone, want})
	}
}

func TestALateHelloEarnsOneMoreRequest(t *testing.T) {
	s := alone(t, Default())
	s.joins()
	s.passes(1700 * ms)
	s.hears(other, &groupHello{group: testGroup, position: parentAt})
	s.passes(300 * ms)
	expect(t, "sought", s.asked().known, parentAt)
	s.hears(other, &groupHello{group: testGroup, position: position{leader, 101, 2}})
	s.passes(500 * ms)
	expect(t, "role", s.state().Role, "leader")
}

func TestAKnownLeaderIsAskedByUnicast(t *testing.T) {
	s := alone(t, Default())
	s.hears(other, &groupHello{group: testGroup, position: parentAt})
	s.sent(letter{everyone, &groupHello{group: testGroup, offTree: true, position: selfAt}})
	s.joins()
	expect(t, "addressees", s.SentTo, []wire.NodeID{other})
}

func TestTheBestReplyIsActivated(t *testing.T) {
	for name, c := range map[string]struct {
		second reply
		want   wire.NodeID
	}{
		"fresher": {reply{position: position{leader, 101, 9}, treeHops: 5}, other},
		"nearer":  {reply{position: parentAt, treeHops: 1}, other},
		"staler":  {reply{position: position{leader, 99, 0}}, parent},
		"later":   {reply{position: parentAt, treeHops: 2}, parent},
	} {
		s := alone(t, Default())
		s.joins()
		id := s.asked().id
		s.hears(parent, &reply{group: testGroup, id: id, position: parentAt, treeHops: 2})
		c.second.group, c.second.id = testGroup, id
		s.hears(other, &c.second)
		s.passes(499 * ms)
		s.sent()
		s.passes(ms)
		s.sent(letter{c.want, &activation{group: testGroup, action: actJoin, id: id}})
		expect(t, name, s.state().Parent, c.want)
	}
}

func TestARelayPassesBetterRepliesAndWaitsForActivation(t *testing.T) {
	s, id := alone(t, Default()), requestID{stranger, 1}
	s.hears(child, &request{testGroup, toJoin, id, position{}, 5})
	s.hears(other, &request{testGroup, toJoin, id, position{}, 5})
	s.hears(other, &request{testGroup, toJoin, requestID{stranger, 2}, position{}, 1})
	s.sent(letter{everyone, &request{testGroup, toJoin, id, position{}, 4}})
	s.hears(other, &reply{testGroup, false, id, parentAt, 2})
	s.hears(parent, &reply{testGroup, false, id, parentAt, 0})
	s.hears(other, &reply{testGroup, false, id, parentAt, 1})
	s.sent(letter{child, &reply{testGroup, false, id, selfAt, 3}}, letter{child, &reply{testGroup, false, id, selfAt, 1}})
	expect(t, "before activation", s.routes(parent), protocol.Ignore)
	join := &activation{group: testGroup, action: actJoin, id: id}
	s.hears(child, join)
	s.sent(letter{parent, join}, letter{child, updateTo(selfAt)})
	expect(t, "after it", s.routes(parent), protocol.Relay)
	expect(t, "state", s.state(), protocol.GroupState{
		Role: "router", Relay: true, Core: leader, Parent: parent,
		Detail: map[string]string{"distance": "3", "sequence": "100", "downstream": child.String()},
	})
}

func TestWhoMayAnswer(t *testing.T) {
	for _, c := range []struct {
		purpose purpose
		known   position
		answers bool
	}{
		{toJoin, position{leader, 100, 0}, true},
		{toJoin, position{leader, 101, 0}, false},
		{toRepair, position{leader, 100, 3}, true},
		{toRepair, position{leader, 100, 2}, false},
		{toRepair, position{leader, 101, 9}, false},
		{toRepair, position{stranger, 100, 9}, false},
	} {
		s, id := grafted(t, Default()), requestID{stranger, 1}
		s.hears(other, &request{testGroup, c.purpose, id, c.known, 5})
		if c.answers {
			s.sent(letter{other, &reply{group: testGroup, id: id, position: selfAt}})
		} else {
			s.sent(letter{parent, &request{testGroup, c.purpose, id, c.known, 0}})
		}
	}
}

func TestOnlyTheUpstreamGivesADistance(t *testing.T) {
	s, nearer := grafted(t, Default(), child), position{leader, 101, 0}
	s.hears(other, &groupHello{group: testGroup, position: nearer})
	s.hears(parent, &groupHello{group: testGroup, offTree: true, position: nearer})
	s.hears(other, updateTo(nearer))
	s.sent(letter{other, act(actReset)})
	s.hears(parent, &groupHello{group: testGroup, position: nearer})
	s.sent(letter{child, updateTo(nearer.below())}, letter{everyone, &groupHello{testGroup, false, nearer.below(), parent}})
}

func TestLeadersOnOneSequenceDoNotMaskEachOther(t *testing.T) {
	s := alone(t, Default())
	for _, from := range []wire.NodeID{leader, stranger, leader} {
		s.hears(other, &groupHello{group: testGroup, position: position{from, 7, 0}})
	}
	expect(t, "hellos passed on", len(s.take()), 2)
}

func TestRepairStartsNearAndEndsInLeading(t *testing.T) {
	s := grafted(t, Default())
	s.passes(time.Second)
	s.RunUntil(s.Now + 2999*ms)
	s.sent()
	s.RunUntil(s.Now + ms)
	for _, hops := range []uint8{5, 7, 30, 30} {
		q := s.asked()
		expect(t, "request", *q, request{testGroup, toRepair, q.id, selfAt, hops})
		s.RunUntil(s.Now + 500*ms)
	}
	s.sent(letter{everyone, &groupHello{group: testGroup, position: position{self, 101, 0}}})
}

func TestARouterWithNoWayUpHandsTheLeadDown(t *testing.T) {
	for want, children := range map[action][]wire.NodeID{actPrune: {child}, actLead: {child, other}} {
		s := grafted(t, Default(), children...)
		s.Protocol.Leave(s.Now, testGroup)
		s.hears(parent, act(actReset))
		s.passes(1900 * ms)
		s.take()
		s.passes(100 * ms)
		s.sent(letter{child, act(want)})
	}
}

func TestALeafAboveABreakWaitsBeforeItPrunes(t *testing.T) {
	s := grafted(t, Default(), child)
	s.Protocol.Leave(s.Now, testGroup)
	s.hears(child, act(actReset))
	s.passes(999 * ms)
	s.sent()
	s.passes(ms)
	s.sent(letter{parent, act(actPrune)})
}

func TestTheHigherLeaderTakesTheLaterSequence(t *testing.T) {
	s, id := grafted(t, Default()), requestID{stranger, 1}
	s.hears(parent, act(actPrune))
	s.take()
	s.hears(other, &request{testGroup, toMerge, id, position{self, 500, 0}, 0})
	s.sent(letter{other, &reply{group: testGroup, merge: true, id: id, position: position{self, 501, 0}}})
	expect(t, "downstream", s.state().Detail["downstream"], other.String())
}

func TestADistanceThatOnlyACycleReachesCutsTheLink(t *testing.T) {
	s := grafted(t, Default())
	s.hears(parent, updateTo(position{leader, 100, 60}))
	expect(t, "distance asked for", s.asked().known.hops, 0)
}

func TestAnUnconfirmedLinkIsRestatedAndThenGivenUp(t *testing.T) {
	s := grafted(t, Default())
	s.passes(9400 * ms)
	expect(t, "addressees", s.SentTo, []wire.NodeID{parent, parent, parent, parent})
	s.passes(100 * ms)
	expect(t, "purpose", s.asked().purpose, toRepair)
}

func TestWhatIsOverheardIsRelayedOnlyWhereItHelps(t *testing.T) {
	strict := Default()
	strict.TreeLinksOnly = true
	busy := grafted(t, Default(), child)
	busy.Channel.Busy = 1
	expect(t, "with a child", grafted(t, Default(), child).routes(other), protocol.Relay)
	expect(t, "as a leaf", grafted(t, Default()).routes(other), protocol.Ignore)
	expect(t, "on tree links only", grafted(t, strict, child).routes(other), protocol.Ignore)
	expect(t, "when congested", busy.routes(other), protocol.Ignore)
	expect(t, "from the upstream when congested", busy.routes(parent), protocol.Relay)
}

func TestASilentUpstreamIsProbedOnlyWhileDataFlows(t *testing.T) {
	for _, c := range []struct {
		gap    time.Duration
		busy   float64
		probes []letter
	}{{100 * ms, 0, []letter{{parent, act(actProbe)}}}, {600 * ms, 0, nil}, {100 * ms, 1, nil}} {
		s := grafted(t, Default())
		s.Channel.Busy = c.busy
		for range 5 {
			s.passes(c.gap)
			s.routes(parent)
		}
		s.RunUntil(s.Now + 749*ms)
		s.sent(c.probes...)
		s.RunUntil(s.Now + ms)
		expect(t, "broken", s.state().Parent == 0, c.probes != nil)
	}
}

func TestAProbeMayBeAnsweredInTheSameInstant(t *testing.T) {
	s := grafted(t, Default())
	for range flowingRun {
		s.routes(parent)
	}
	s.RunUntil(s.Now + 500*ms)
	s.sent(letter{parent, act(actProbe)})
	s.Hear(parent, -50)
	s.RunUntil(s.Now + time.Second)
	s.sent()
}

func TestASilentUpstreamCarriesDataUntilTheRepairEnds(t *testing.T) {
	strict := Default()
	strict.TreeLinksOnly = true
	for via, addressees := range map[wire.NodeID][]wire.NodeID{parent: {parent}, other: {other, parent}} {
		s := grafted(t, strict, child)
		for range flowingRun {
			s.routes(parent)
		}
		s.RunUntil(s.Now + 750*ms)
		expect(t, "the probe and the request", s.SentTo, []wire.NodeID{parent, everyone})
		s.hears(via, &reply{group: testGroup, id: s.asked().id, position: parentAt})
		expect(t, "down", s.routes(parent), protocol.Relay)
		expect(t, "up", s.routes(child), protocol.Relay)
		s.passes(500 * ms)
		expect(t, "the join and any reset", s.SentTo, addressees)
	}
}

func TestASenderThatFindsNoTreePausesAndNeverLeads(t *testing.T) {
	s := alone(t, Default())
	expect(t, "at first", s.routes(0), protocol.Hold)
	s.passes(4 * time.Second)
	expect(t, "later", s.routes(0), protocol.NoRoute)
	expect(t, "requests", len(s.take()), 4)
	expect(t, "role", s.state().Role, "outside")
	s.hears(other, &groupHello{group: testGroup, position: parentAt})
	expect(t, "once there is a leader", s.routes(0), protocol.Hold)
	expect(t, "purpose", s.asked().purpose, toSend)
}

// routed is a sender with a route through parent.
func routed(t *testing.T) script {
	t.Helper()
	s := alone(t, Default())
	s.routes(0)
	s.hears(parent, &reply{group: testGroup, id: s.asked().id, position: parentAt})
	s.passes(500 * ms)
	s.take()
	return s
}

func TestARouteIsOfferedToSendersButNotToJoiners(t *testing.T) {
	s, id := routed(t), requestID{stranger, 1}
	s.hears(child, &request{testGroup, toSend, id, position{}, 1})
	s.hears(child, &request{testGroup, toJoin, requestID{stranger, 2}, position{}, 1})
	s.hears(parent, &request{testGroup, toSend, requestID{stranger, 3}, position{}, 1})
	s.sent(letter{child, &reply{testGroup, false, id, selfAt, 1}})
}

func TestARouteThatLoopsIsEnded(t *testing.T) {
	s := routed(t)
	s.Protocol.Route(s.Now, &protocol.Packet{Group: testGroup, From: child, Named: true, Relayed: true})
	s.sent(letter{parent, act(actRoute)})
	s.hears(child, &activation{group: testGroup, action: actRoute, position: position{hops: 60}})
	s.sent(letter{child, act(actReset)})
	expect(t, "next hop", s.state().Parent, 0)
}

func TestAMergeReplyTurnsTheWayUpRoundOnlyForAHigherLeader(t *testing.T) {
	s, higher := grafted(t, Default()), position{leader + 1, 7, 0}
	s.hears(other, &reply{group: testGroup, merge: true, position: position{stranger, 7, 0}})
	s.sent(letter{other, act(actPrune)})
	s.hears(other, &reply{group: testGroup, merge: true, position: higher})
	s.sent(letter{parent, &reply{group: testGroup, merge: true, position: higher.below()}})
	expect(t, "upstream", s.state().Parent, other)
	expect(t, "downstream", s.state().Detail["downstream"], parent.String())
}

func TestTimersMustAgree(t *testing.T) {
	expect(t, "defaults", Default().Validate(), nil)
	for key, spoil := range map[string]func(*Config){
		"link_check":         func(c *Config) { c.LinkCheck = c.GroupHelloInterval },
		"reverse_route_life": func(c *Config) { c.ReverseRouteLife = c.ReplyWait },
		"reply_wait":         func(c *Config) { c.ReplyWait = c.Jitter },
		"retransmit_time":    func(c *Config) { c.RetransmitTime = c.Jitter },
	} {
		config := Default()
		spoil(config)
		if err := config.Validate(); err == nil || !strings.HasPrefix(err.Error(), key) {
			t.Errorf("%s: %v", key, err)
		}
	}
}
