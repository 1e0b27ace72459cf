package acmp

import (
	"errors"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// inviter is a relay that has just sent its first JI for its child.
func inviter(t *testing.T) script {
	t.Helper()
	s := relay(t)
	s.silence(child, 2, 2)
	s.after(0, ji(0, self, child, s.lastID()+1, 2))
	return s
}

func TestOnePacketInEachWatchIntervalIsWatched(t *testing.T) {
	s := relay(t)
	equal(t, s.route(upstream).AckTimeout, 200*ms)
	s.after(249 * ms)
	equal(t, s.route(upstream).AckTimeout, 0)
	equal(t, s.route(child).AckTimeout, 200*ms)
	s.after(ms)
	equal(t, s.route(upstream).AckTimeout, 200*ms)
}

func TestASilentEdgeIsFirstTriedByUnicast(t *testing.T) {
	s := relay(t)
	equal(t, s.silence(child, 1, 1), protocol.Decision{Action: protocol.Relay, NextHops: []wire.NodeID{child}, Unicast: true, AckTimeout: 200 * ms})
	// It has acknowledged a later packet.
	equal(t, s.silence(child, 2, 0), protocol.Decision{})
	s.after(time.Second)
}

func TestANeighbourThatIsStillHeardGetsMoreAttempts(t *testing.T) {
	s := relay(t)
	s.Hear(child, -50)
	s.silence(child, 2, 7)
	s.after(0)
	s.silence(child, 2, 8)
	s.after(0, ji(0, self, child, s.lastID()+1, 2))

	s = relay(t)
	s.Hear(child, -50)
	s.after(400 * ms)
	s.silence(child, 2, 2)
	s.after(0, ji(0, self, child, s.lastID()+1, 2))
}

func TestTheRingWidensToTheGreatestRange(t *testing.T) {
	s := inviter(t)
	equal(t, s.state().Detail["broken"], child.String())
	s.after(250*ms, ji(0, self, child, s.lastID()+1, 4))
	s.after(250*ms, ji(0, self, child, s.lastID()+1, 6))
	s.after(250*ms, leave(upstream))
	s.after(time.Minute)
}

func TestAJIIsPassedOnOnceWithinItsRingAndLaysAPath(t *testing.T) {
	s := outsider(t)
	s.exchange(ji(other, core, child, 1, 1))
	s.exchange(ji(other, core, child, 2, 2), ji(0, core, child, 2, 1))
	s.exchange(ji(upstream, core, child, 2, 2))
	s.exchange(noteOf(child, kindRequest, rankStep, child), noteOf(other, kindRequest, rankStep, child))
	// The node fits between the ranks of the edge's two ends.
	s.exchange(raa(other, 0), noteOf(child, kindGrant, rankStep/2, 0))
}

func TestTheInvitedNodeRejoinsByTheWayOfTheJI(t *testing.T) {
	s := leaf(t)
	s.exchange(ji(other, upstream, self, 1, 1), noteOf(other, kindRequest, 2*rankStep, self))
	s.exchange(raa(other, 1), leave(upstream))
	equal(t, s.state().Parent, other)
	s.exchange(ji(child, upstream, self, 2, 1), noteOf(child, kindRecovered, 0, self))
}

func TestTheSearchEndsWhenTheChildIsBack(t *testing.T) {
	s := inviter(t)
	s.exchange(noteOf(other, kindRequest, 3*rankStep, child), raa(other, 2))
	s.after(time.Second)
	equal(t, s.state().Detail["children"], other.String())

	s = inviter(t)
	s.exchange(noteOf(other, kindRecovered, 0, child), leave(upstream))
	s.after(time.Second)
}

func TestANodeOfTheTreeAdoptsTheInvitedAndTellsTheInviter(t *testing.T) {
	s := leaf(t)
	s.exchange(ji(other, core, child, 1, 2), ji(0, core, child, 1, 1))
	s.exchange(noteOf(child, kindRequest, 3*rankStep, child), raa(child, 2), noteOf(other, kindRecovered, 0, child))
}

// The invited node may be this one's ancestor, and to adopt it would close a loop.
func TestANodeOfHigherRankMovesUpBeforeItAdopts(t *testing.T) {
	s := leaf(t)
	s.exchange(ji(other, core, child, 1, 2), ji(0, core, child, 1, 1))
	s.exchange(noteOf(child, kindRequest, rankStep/2, child), noteOf(other, kindRequest, rankStep/2, child))
	s.exchange(raa(other, 0), leave(upstream), noteOf(child, kindGrant, rankStep/4, 0))
}

func TestARAAFromNoLowerARankIsDeclined(t *testing.T) {
	s := leaf(t)
	s.exchange(ji(other, upstream, self, 1, 1), noteOf(other, kindRequest, 2*rankStep, self))
	s.exchange(raa(other, 2), leave(other))
	equal(t, s.state().Parent, upstream)
}

func TestAChildAppealsForAJI(t *testing.T) {
	s := relay(t)
	s.silence(upstream, 2, 2)
	s.after(249 * ms)
	s.after(ms, letter{0, typeAppeal, search{firstRound, self, upstream, s.lastID() + 1, 2}})

	s = relay(t)
	s.exchange(letter{other, typeAppeal, search{firstRound, child, self, 1, 1}}, ji(0, self, child, s.lastID()+1, 2))
}

func TestInventedSearchesLeaveRoomForARepair(t *testing.T) {
	const invented wire.NodeID = 1000
	s := relay(t)
	var err error
	for id := range uint32(20000) {
		err = s.Protocol.Receive(0, other, ji(other, invented, invented+1, id, 1).encode())
	}
	equal(t, errors.Is(err, protocol.ErrLimit), true)
	// A neighbour's search is passed on, and the parent's is answered.
	s.Hear(other, -50)
	s.exchange(ji(other, other, core, 1, 2), ji(0, other, core, 1, 1))
	s.exchange(ji(other, upstream, self, 1, 1), noteOf(other, kindRequest, 2*rankStep, self))
}
