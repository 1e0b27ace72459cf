package acmp

import (
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

func TestOnlyTheFirstCopyOfTheLatestCACounts(t *testing.T) {
	s := outsider(t)
	s.exchange(ca(other, firstRound, 0))
	s.exchange(ca(other, round{testGroup, core, 0}, 0))
	s.join()
	s.after(0, rar(upstream))

	restarted := round{testGroup, core, 3 << 30}
	s.exchange(ca(other, restarted, 0), ca(0, restarted, 0), letter{other, typeNotes, []note{{restarted, kindRequest, unranked, 0}}})
}

func TestAPotentialMemberSendsOneRARAndAnswersAll(t *testing.T) {
	s := outsider(t)
	equal(t, s.state().Role, "outside")
	s.exchange(rar(child), rar(upstream))
	s.exchange(rar(other))
	equal(t, s.state().Role, "joining")
	s.exchange(raa(upstream, 1), raa(child, 2), raa(other, 2))
	equal(t, s.state(), protocol.GroupState{
		Role: "relay", Relay: true, Core: core, Parent: upstream,
		Detail: map[string]string{"round": "1", "source": "false", "rank": "2", "children": "0.0.0.2,0.0.0.4"},
	})
}

func TestTheFirstNodeOfTheTreeAnswersARAR(t *testing.T) {
	leaf(t).exchange(rar(child), raa(child, 2))
}

func TestAFailedRARIsReportedAndWaitsForTheNextCA(t *testing.T) {
	s := outsider(t)
	s.join()
	s.exchange(rar(child), rar(upstream))
	s.after(499 * ms)
	s.after(ms, refusal(child))
	s.route(0)
	s.after(time.Second)
	s.exchange(raa(upstream, 1), leave(upstream))
	s.exchange(ca(other, nextRound, 0), ca(0, nextRound, 0), letter{other, typeNotes, []note{{nextRound, kindRequest, unranked, 0}}})
}

func TestARefusalIsPassedDown(t *testing.T) {
	s := outsider(t)
	s.exchange(rar(child), rar(upstream))
	s.exchange(refusal(other))
	s.exchange(refusal(upstream), refusal(child))
}

func TestARefreshEmptiesTheEntryAndTheOldEdgesLastForTheHandover(t *testing.T) {
	s := relay(t)
	s.exchange(ca(upstream, nextRound, 0), ca(0, nextRound, 0))
	equal(t, s.state().Role, "outside")
	s.exchange(rar(other), refusal(other))
	s.after(499 * ms)
	equal(t, s.route(upstream).NextHops, []wire.NodeID{child})
	s.after(ms)
	equal(t, s.route(upstream).Action, protocol.NoRoute)
}

func TestAPacketTakesEveryOtherEdge(t *testing.T) {
	s := relay(t)
	s.exchange(rar(other), raa(other, 2))
	equal(t, s.route(upstream).NextHops, []wire.NodeID{child, other})
	equal(t, s.route(child).NextHops, []wire.NodeID{upstream, other})
	overheard := protocol.Packet{Group: testGroup, Origin: core, From: upstream, First: true}
	equal(t, s.Protocol.Route(0, &overheard).Action, protocol.Ignore)
	equal(t, leaf(t).route(upstream).Action, protocol.Ignore)
}

func TestMoreChildrenThanAFrameNamesGetAFlood(t *testing.T) {
	s := relay(t)
	for n := range wire.NodeID(wire.MaxNextHops) {
		equal(t, s.route(upstream).Action, protocol.Relay)
		s.exchange(rar(100+n), raa(100+n, 2))
	}
	equal(t, s.route(upstream).Action, protocol.Flood)
}

func TestALeaveIsExplicitUnlessARefreshIsNear(t *testing.T) {
	for at, want := range map[time.Duration][]letter{3999 * ms: {leave(upstream)}, 4000 * ms: nil} {
		s := leaf(t)
		s.after(at)
		s.Protocol.Leave(s.Now, testGroup)
		s.after(0, want...)
		s.exchange(ca(upstream, nextRound, 0), ca(0, nextRound, 0))
	}
}

func TestARelayLeavesWithItsLastChild(t *testing.T) {
	s := relay(t)
	s.exchange(rar(other), raa(other, 2))
	s.exchange(leave(child))
	s.exchange(leave(other), leave(upstream))
}

func TestALowerCoreIsFollowedOnlyIfItReplacesThePresentOne(t *testing.T) {
	s := outsider(t)
	rival, heir := round{testGroup, other, 1}, round{testGroup, other, 2}
	s.exchange(ca(child, rival, 0), ca(0, rival, 0))
	equal(t, s.state().Core, core)
	s.exchange(ca(child, heir, core), ca(0, heir, core))
	equal(t, s.state().Core, other)
}

func TestOnlyTheNamedSuccessorTakesOverAtOnce(t *testing.T) {
	for successor, wait := range map[wire.NodeID]time.Duration{self: 0, 0: 0, other: 500 * ms} {
		s := leaf(t)
		s.route(0)
		resignation := letter{upstream, typeResignation, advertisement{nextRound, successor}}
		equal(t, s.Protocol.Receive(0, upstream, resignation.encode()), nil)
		if wait > 0 {
			s.collect(wait - ms)
			equal(t, s.state().Role, "member")
			wait = ms
		}
		sent := s.collect(wait)
		equal(t, sent[len(sent)-1], ca(0, round{testGroup, self, s.lastID()}, core))
	}
}

func TestKeysThatContradictEachOtherAreRefused(t *testing.T) {
	equal(t, Default().Validate(), nil)
	for key, change := range map[string]func(*Config){
		"greatest_range":   func(c *Config) { c.GreatestRange = 1 },
		"refresh_interval": func(c *Config) { c.RefreshInterval = c.JoinTimeout },
		"ack_timeout":      func(c *Config) { c.AckTimeout = c.Jitter },
	} {
		config := Default()
		change(config)
		if err := config.Validate(); err == nil || !strings.HasPrefix(err.Error(), key) {
			t.Errorf("%s: %v", key, err)
		}
	}
}
