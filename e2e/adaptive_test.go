package e2e

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
)

func (m *mesh) awaitMember(node int) {
	m.t.Helper()
	eventually(m.t, "the daemon knows of the join", func() bool {
		for _, g := range m.status(node).Groups {
			if g.Group == group.Addr() && g.Member {
				return true
			}
		}
		return false
	})
}

func TestAFirstAndOnlyDatagramArrives(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Grid(4, 2), "adaptive")
	receiver := m.receiver(8)
	m.awaitMember(8)
	m.expectOneCopy(m.sender(1), 1, usualSize, receiver)

	// Node 2 has never sent either, and by now has a backbone to trust.
	time.Sleep(4 * time.Second)
	m.expectOneCopy(m.sender(2), 1, usualSize, receiver)
}

func TestANewReceiverJoinsARunningStream(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(6), "adaptive")
	sender, near := m.sender(1), m.receiver(2)
	m.awaitDelivery(sender, near)
	defer sender.Background(t.Context(), usualSize, usualPace)()
	eventually(t, "the far end is off the tree", func() bool {
		groups := m.status(6).Groups
		return len(groups) == 1 && groups[0].Role == "outside"
	})

	far := m.receiver(6)
	m.awaitMember(6)
	// Counted in the sender's datagrams, a second stretches on a busy machine.
	const inASecond = uint32(time.Second / usualPace)
	joined := sender.Next()
	eventually(t, "the stream goes on", func() bool { return sender.Next() > joined+2*inASecond })
	second := sender.Since(joined)
	second.End = joined + inASecond
	if far.Tally(second).Delivered == 0 {
		t.Errorf("none of the %d datagrams after the join came", inASecond)
	}
}

func TestALinkHeardOneWayLosesNothing(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(5))
	// Short cuts that tempt node 5 to take 1 as its parent, and 1 to send by way of 4.
	must(t, m.Link(1, 5).OneWay().Restore())
	must(t, m.Link(4, 1).OneWay().Restore())
	must(t, m.StartDaemons(t.Context()))
	receivers := []*traffic.Receiver{m.receiver(1), m.receiver(3), m.receiver(5)}
	for _, node := range []int{1, 3, 5} {
		m.awaitMember(node)
	}
	m.expectOneCopy(m.sender(1), 150, usualSize, receivers...)
	m.expectOneCopy(m.sender(5), 100, usualSize, receivers...)
}
