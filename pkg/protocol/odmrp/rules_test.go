package odmrp

import (
	"errors"
	"math"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

var (
	viaUpstream = path{source, upstream}
	viaSelf     = path{source, self}
	viaSource   = path{source, source}
)

func TestOnlyTheFirstCopyOfAQueryCounts(t *testing.T) {
	s := start(t, DefaultODMRP())
	s.joins()
	s.hears(upstream, queryOf(source, 7, 3))
	s.hears(other, queryOf(source, 7, 0))
	s.hears(other, queryOf(self, 7, 1))
	s.sent(queryOf(source, 7, 4), replyOf(0, viaUpstream))
	same(t, s.state(), protocol.GroupState{
		Role: "receiver", Parent: upstream, Detail: map[string]string{"sources": "1", "toward": "0.0.0.1", "distance": "4"},
	})
}

func TestAQueryStopsAtItsHopLimit(t *testing.T) {
	s := start(t, DefaultODMRP())
	s.joins()
	s.hears(upstream, queryOf(source, 7, 63))
	s.sent(replyOf(0, viaUpstream))
}

func TestLateQueriesAreDroppedButNotThoseAfterAWrapOrARestart(t *testing.T) {
	s := start(t, DefaultODMRP())
	s.learnsRoute(math.MaxUint32)
	for _, sequence := range []uint32{math.MaxUint32 - 1, 0, 3 << 30, 0} {
		s.hears(other, queryOf(source, sequence, 1))
	}
	s.sent(queryOf(source, 0, 2), queryOf(source, 3<<30, 2))
}

func TestANewReceiverAnswersTheLatestQueries(t *testing.T) {
	s := start(t, DefaultODMRP())
	s.learnsRoute(1)
	s.joins()
	s.sent(replyOf(0, viaUpstream))
}

func TestANamedNodeForwardsForEverySourceUntilItsFlagExpires(t *testing.T) {
	s := start(t, DefaultODMRP())
	s.learnsRoute(1)
	s.hears(child, replyOf(0, path{source, other}))
	s.routes(source, upstream, protocol.Ignore)

	s.hears(child, replyOf(0, viaSelf, path{other, upstream}))
	s.hears(other, replyOf(0, viaSelf))
	s.sent(replyOf(replyForwarder, viaUpstream))
	s.RunUntil(8999 * ms)
	s.routes(source, upstream, protocol.Relay)
	s.routes(other, child, protocol.Relay)
	same(t, s.state().Role, "forwarder")

	s.RunUntil(9 * time.Second)
	s.routes(source, upstream, protocol.Ignore)
	same(t, s.Protocol.Groups(), nil)
}

func TestAnUnansweredReplyIsRepeatedAndThenGivenUp(t *testing.T) {
	s := start(t, DefaultODMRP())
	s.joins()
	s.learnsRoute(1)
	// Neither shows that the next hop is forwarding.
	s.hears(other, replyOf(replyForwarder, viaSource))
	s.hears(upstream, replyOf(0, viaSource))
	s.RunUntil(199 * ms)
	s.sent()
	s.RunUntil(time.Minute)
	s.sent(replyOf(replyAckWanted, viaUpstream), replyOf(replyAckWanted, viaUpstream), noticeOf(source))
}

func TestANoticeWaitsWhileTheSourcesPacketsStillArrive(t *testing.T) {
	s := start(t, DefaultODMRP())
	s.joins()
	s.learnsRoute(1)
	for _, at := range []time.Duration{500 * ms, time.Second} {
		s.RunUntil(at)
		s.routes(source, other, protocol.Ignore)
	}
	s.RunUntil(1599 * ms)
	s.sent(replyOf(replyAckWanted, viaUpstream), replyOf(replyAckWanted, viaUpstream))

	// None of these shows that the forwarding group brings the source's packets.
	for _, packet := range []protocol.Packet{{Origin: other, First: true}, {Origin: source, First: true, Flooded: true}, {Origin: source}} {
		packet.Group, packet.From = testGroup, other
		s.Protocol.Route(s.Now, &packet)
	}
	s.RunUntil(1600 * ms)
	s.sent(noticeOf(source))
}

func TestTheNextHopsReplyAcknowledgesWhetherItComesBeforeOrAfter(t *testing.T) {
	for _, before := range []bool{true, false} {
		s := start(t, DefaultODMRP())
		s.learnsRoute(1)
		if !before {
			s.joins()
		}
		s.hears(upstream, replyOf(replyForwarder, viaSource))
		s.joins()
		s.RunUntil(time.Minute)
		s.sent(replyOf(0, viaUpstream))
	}
}

func TestARepeatedReplyIsAnsweredAgain(t *testing.T) {
	s := start(t, DefaultODMRP())
	s.learnsRoute(1)
	s.hears(child, replyOf(0, viaSelf))
	s.hears(child, replyOf(replyAckWanted, viaSelf))
	s.sent(replyOf(replyForwarder, viaUpstream), replyOf(replyForwarder, viaUpstream))
}

func TestOnlyAFreshForwarderSparesItsSecondReply(t *testing.T) {
	s := start(t, DefaultODMRP())
	s.joins()
	s.learnsRoute(1)
	s.hears(child, replyOf(0, viaSelf))
	s.sent(replyOf(replyForwarder, viaUpstream))
	s.RunUntil(3 * time.Second)
	s.Sent = nil
	s.hears(upstream, queryOf(source, 2, 1))
	s.hears(child, replyOf(0, viaSelf))
	s.sent(queryOf(source, 2, 2), replyOf(replyForwarder, viaUpstream))

	s.RunUntil(9 * time.Second)
	s.Sent = nil
	s.hears(upstream, queryOf(source, 4, 1))
	s.sent(queryOf(source, 4, 2), replyOf(0, viaUpstream))
}

func TestNeighboursOfANodeThatGaveUpJoinTheForwardingGroup(t *testing.T) {
	withRoute, without := start(t, DefaultODMRP()), start(t, DefaultODMRP())
	withRoute.learnsRoute(1)
	for _, s := range []script{withRoute, without} {
		s.hears(child, noticeOf(source))
		s.hears(other, noticeOf(source))
		s.routes(source, upstream, protocol.Relay)
	}
	withRoute.sent(replyOf(replyForwarder, viaUpstream))
	without.sent(noticeOf(source))
}

func TestASourceAcknowledgesOutright(t *testing.T) {
	s := start(t, DefaultODMRP())
	s.routes(self, 0, protocol.Flood)
	s.Sent = nil
	for _, flags := range []byte{0, 0, replyAckWanted} {
		s.hears(child, replyOf(flags, path{self, self}))
	}
	s.sent(replyOf(0, path{self, 0}), replyOf(0, path{self, 0}))
	s.routes(other, child, protocol.Ignore)

	s = start(t, DefaultODMRP())
	s.joins()
	s.hears(source, queryOf(source, 1, 0))
	s.hears(source, replyOf(0, path{source, 0}))
	s.RunUntil(time.Minute)
	s.sent(queryOf(source, 1, 1), replyOf(0, viaSource))
}

func TestAFlowFloodsItsFirstPacketAndHoldsTheNextForTheReplies(t *testing.T) {
	s := start(t, DefaultODMRP())
	s.routes(self, 0, protocol.Flood)
	s.hears(child, replyOf(0, path{self, self}))
	s.routes(self, 0, protocol.Hold)
	s.Released = nil
	s.RunUntil(250 * ms)
	same(t, s.Released, []netip.Addr{testGroup})
	s.routes(self, 0, protocol.Relay)
}

func TestASourceQueriesWhileItHasPacketsAndDropsThoseThatNobodyWants(t *testing.T) {
	s := start(t, DefaultODMRP())
	s.routes(self, 0, protocol.Flood)
	s.routes(self, 0, protocol.Hold)
	s.RunUntil(5 * time.Second)
	s.routes(self, 0, protocol.NoRoute)
	same(t, s.state().Role, "source")
	s.RunUntil(time.Minute)
	same(t, len(s.Sent), 4) // at 0, 3, 6 and 9 s
	same(t, s.Protocol.Groups(), nil)
}

func TestANewFlowDoesNotPutOffTheRoundThatIsDue(t *testing.T) {
	s := start(t, DefaultODMRP())
	s.routes(self, 0, protocol.Flood)
	s.RunUntil(time.Second)
	s.Protocol.Route(3*time.Second, &protocol.Packet{Group: testGroup.Next(), Origin: self})
	s.Sent = nil
	s.Protocol.Advance(3 * time.Second)
	if sent := s.take(); len(sent) == 0 || sent[0].(*query).group != testGroup {
		t.Errorf("sent %v", sent)
	}
}

func TestInventedSourcesAndGroupsAreBounded(t *testing.T) {
	const invented = 20000
	s := start(t, DefaultODMRP())
	var err error
	for q := queryOf(source, 1, 1); err == nil; q.group = q.group.Next() {
		err = s.Protocol.Receive(0, upstream, encode(q))
	}
	if !errors.Is(err, protocol.ErrLimit) {
		t.Fatal(err)
	}
	for id := range wire.NodeID(invented) {
		err = s.Protocol.Receive(0, upstream, encode(queryOf(other+id, 1, 1)))
	}
	if !errors.Is(err, protocol.ErrLimit) {
		t.Errorf("the last invented source got %v", err)
	}
	s.Sent = nil
	if s.hears(upstream, queryOf(source, 2, 1)); len(s.Sent) != 1 {
		t.Errorf("a known source's query was passed on %d times", len(s.Sent))
	}
	s.Sent = nil
	s.joins()
	s.RunUntil(time.Second)
	named := 0
	for _, m := range s.Sent {
		if len(m.Body) > wire.MaxMessage {
			t.Fatalf("a message has %d bytes", len(m.Body))
		}
	}
	for _, m := range s.take() {
		if u, ok := m.(*unreachable); ok {
			named += len(u.sources)
		}
	}
	if named < invented/2 || named >= invented {
		t.Errorf("kept %d of %d sources", named, invented)
	}
}

func TestTimersMustAgree(t *testing.T) {
	plain, idle, limited, resilient := DefaultODMRP(), DefaultResilient(), DefaultLimited(), DefaultResilient()
	plain.ForwardingTimeout, idle.SourceTimeout, limited.RelaxEvery, resilient.StandbyTimeout = time.Second, time.Second, 4, 10*ms
	for key, config := range map[string]interface{ Validate() error }{
		"forwarding_timeout": plain, "source_timeout": idle, "relax_every": limited, "standby_timeout": resilient,
	} {
		if err := config.Validate(); err == nil || !strings.Contains(err.Error(), key) {
			t.Errorf("a wrong %s gives the error %v", key, err)
		}
	}
}
