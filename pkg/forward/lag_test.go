package forward

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// laggard is a node that gets one flow from one neighbour, and counts its requests.
type laggard struct {
	*Repair
	flow     Flow
	now      time.Duration
	requests int
}

func newLaggard() *laggard {
	l := &laggard{now: time.Minute}
	l.Repair = NewRepair(laggardHost{laggard: l}, NewCache(1<<20))
	l.Configure(time.Second, 1<<20)
	l.receive(0)
	return l
}

type laggardHost struct {
	RepairHost
	laggard *laggard
}

func (laggardHost) Peer(*Flow, wire.NodeID) Peer {
	return Peer{RoundTrip: time.Millisecond, RTO: 3 * time.Millisecond, Delivery: 1, Room: 1}
}
func (h laggardHost) SendRequest(wire.Request) { h.laggard.requests++ }
func (laggardHost) Count(*Flow, Outcome)       {}

func (l *laggard) receive(sequence uint32) {
	l.flow.See(l.now, sequence)
	l.Heard(l.now, &l.flow, &Sighting{From: 1, Sequence: sequence, Note: wire.HistoryMask, Copy: true, First: true, Feeder: true})
}

func (l *laggard) offer(sequence uint32) {
	l.Heard(l.now, &l.flow, &Sighting{From: 1, Sequence: sequence, Note: wire.HistoryMask, Feeder: true})
}

func (l *laggard) pass(d time.Duration) {
	end := l.now + d
	for l.Deadline() <= end {
		l.now = max(l.now, l.Deadline())
		l.Advance(l.now)
	}
	l.now = end
}

func TestAnOfferThatOvertakesUnreadFramesCausesNoRequest(t *testing.T) {
	l := newLaggard()
	l.SetLag(50 * time.Millisecond)
	l.offer(40)
	for sequence := uint32(1); sequence <= 40; sequence++ {
		l.pass(time.Millisecond)
		if l.gapCount > 0 {
			t.Fatalf("%d packets are taken for lost before packet %d is read", l.gapCount, sequence)
		}
		l.receive(sequence)
	}
	l.pass(time.Second)
	if l.requests > 0 {
		t.Errorf("%d requests, though nothing was lost", l.requests)
	}
}

func TestAPostponedOfferShowsALossOnceTheHostHasCaughtUp(t *testing.T) {
	l := newLaggard()
	l.SetLag(50 * time.Millisecond)
	l.offer(2)
	l.receive(1)
	l.SetLag(0)
	l.pass(time.Millisecond)
	if l.requests != 1 {
		t.Errorf("%d requests for the last packet, want 1", l.requests)
	}
}

func TestAHostThatNeverCatchesUpAsksOnceInEachLag(t *testing.T) {
	l := newLaggard()
	l.SetLag(50 * time.Millisecond)
	l.receive(2)
	l.pass(175 * time.Millisecond)
	if l.requests != 3 {
		t.Errorf("%d requests in three and a half lags, want 3", l.requests)
	}
}

func TestOffersBeyondTheBoundAreTakenAtOnce(t *testing.T) {
	l := newLaggard()
	l.SetLag(50 * time.Millisecond)
	for range maxPostponed + 1 {
		l.offer(1)
	}
	if len(l.postponed) != maxPostponed || l.gapCount != 1 {
		t.Errorf("%d offers wait, and %d gaps are open", len(l.postponed), l.gapCount)
	}
}
