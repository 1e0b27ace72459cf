package maodv

import (
	"errors"
	"testing"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// flooded is a member that has heard more invented messages than it can remember.
func flooded(t *testing.T, invent func(from wire.NodeID) message) script {
	t.Helper()
	s := grafted(t, Default())
	var err error
	for id := range wire.NodeID(20000) {
		err = s.Protocol.Receive(s.Now, stranger, encode(invent(leader+1+id)))
	}
	expect(t, "the last is refused", errors.Is(err, protocol.ErrLimit), true)
	s.take()
	return s
}

func TestInventedRequestsLeaveRoomForARepair(t *testing.T) {
	s := flooded(t, func(origin wire.NodeID) message {
		return &request{group: testGroup, purpose: toJoin, id: requestID{origin, 1}, known: position{leader: origin}, hopLimit: 5}
	})
	id := requestID{other, 1}
	s.hears(other, &request{group: testGroup, purpose: toRepair, id: id, known: selfAt.below(), hopLimit: 5})
	s.sent(letter{other, &reply{group: testGroup, id: id, position: selfAt}})
}

func TestInventedLeadersLeaveRoomForTheTrueOne(t *testing.T) {
	s := flooded(t, func(invented wire.NodeID) message {
		return &groupHello{group: testGroup, offTree: true, position: position{leader: invented}}
	})
	s.hears(parent, &groupHello{group: testGroup, position: parentAt})
	s.sent(letter{everyone, &groupHello{group: testGroup, position: selfAt, upstream: parent}})
}
