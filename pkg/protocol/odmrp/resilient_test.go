package odmrp

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// bystander is a node that hears the forwarders upstream and other.
func bystander(t *testing.T, probability float64) script {
	t.Helper()
	config := DefaultResilient()
	config.Probability = probability
	s := start(t, config)
	s.learnsRoute(1)
	s.hears(upstream, replyOf(replyForwarder, viaSource))
	s.hears(other, replyOf(replyForwarder, viaUpstream))
	s.hears(child, replyOf(0, path{source, other}))
	return s
}

// stepsIn reports whether the node sends a packet that other has not relayed.
func (s script) stepsIn(keptAt time.Duration) bool {
	silence := protocol.Silence{SentAt: keptAt, Silent: []protocol.SilentHop{{Node: other}}}
	return s.Protocol.Unacknowledged(s.Now, &protocol.Packet{Group: testGroup}, &silence).Action == protocol.Relay
}

func TestABystanderWatchesTheForwardersThatHaveYetToRelay(t *testing.T) {
	s := bystander(t, 1)
	got := s.Protocol.Route(0, &protocol.Packet{Group: testGroup, Origin: source, From: upstream, First: true})
	same(t, got, protocol.Decision{Action: protocol.Standby, NextHops: []wire.NodeID{other}, AckTimeout: 100 * ms})
	s.routes(other, upstream, protocol.Ignore)
	// From here on their flags may have expired.
	s.RunUntil(4500 * ms)
	s.routes(source, upstream, protocol.Ignore)
}

func TestItStepsInAfterMissesInARow(t *testing.T) {
	s := bystander(t, 1)
	same(t, []bool{s.stepsIn(0), s.stepsIn(0)}, []bool{false, true})
	same(t, s.state().Detail["silent"], "1")

	s.RunUntil(time.Second)
	s.Protocol.Route(s.Now, &protocol.Packet{Group: testGroup, Origin: source, From: other, Relayed: true})
	same(t, s.stepsIn(0), true)

	s.routes(source, other, protocol.Standby)
	same(t, []bool{s.stepsIn(0), s.stepsIn(0), s.stepsIn(s.Now), s.stepsIn(s.Now)}, []bool{false, false, false, true})
}

func TestItStepsInByChance(t *testing.T) {
	s, sent := bystander(t, 0.25), 0
	for range 1000 {
		if s.stepsIn(0) {
			sent++
		}
	}
	if sent < 200 || sent > 300 {
		t.Errorf("sent %d of 1000 packets", sent)
	}
}

func TestInventedForwardersAreBounded(t *testing.T) {
	s := bystander(t, 1)
	for id := range wire.NodeID(100) {
		s.hears(other+id, replyOf(replyForwarder, viaSource))
	}
	same(t, s.state().Detail["watched"], "16")
}
