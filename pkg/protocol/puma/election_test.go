package puma

import (
	"errors"
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

func TestLowerWeightThenHigherIDWins(t *testing.T) {
	s := start(t, DefaultCPUMA(), 1)
	for i, step := range []struct {
		core, want wire.NodeID
		weight     uint16
	}{{7, 7, noWeight}, {6, 7, noWeight}, {8, 8, noWeight}, {5, 5, 900}, {9, 5, 901}, {4, 5, 900}, {6, 6, 900}} {
		s.hears(time.Duration(i)*ms, wire.NodeID(20+i), announcement{core: step.core, weight: step.weight, sequence: uint32(i), distance: 1})
		equal(t, "core", s.state().Core, step.want)
	}
}

func TestLatecomerDoesNotUnseatAWorkingCore(t *testing.T) {
	s := start(t, DefaultPUMA(), 99)
	s.joins(0)
	s.hears(15*ms, 2, announcement{core: 3, weight: noWeight, distance: 1})
	equal(t, "core", s.announcesBy(time.Second).core, 3)
}

func TestDeposedCoreStaysDeposedWhenTheWinnersWeightRises(t *testing.T) {
	s := start(t, DefaultCPUMA(), 1)
	old := announcement{core: 7, weight: 500, sequence: 40, distance: 1}
	s.hears(0, 2, old)
	s.hears(10*ms, 3, announcement{core: 8, weight: 300, sequence: 1, distance: 1})
	s.hears(3000*ms, 3, announcement{core: 8, weight: 900, sequence: 2, distance: 1})
	equal(t, "risen weight", s.announcesBy(3200*ms).weight, 900)
	s.hears(3300*ms, 2, old)
	equal(t, "core after a stale copy", s.state().Core, 8)

	old.sequence++
	s.hears(3400*ms, 2, old)
	equal(t, "core after a live round", s.state().Core, 7)
}

func TestNodeFollowsItsUpstreamToAnotherCore(t *testing.T) {
	s := start(t, DefaultCPUMA(), 1)
	s.hears(0, 2, announcement{core: 8, weight: 300, distance: 1})
	s.hears(time.Second, 2, announcement{core: 7, weight: 400, distance: 1})
	equal(t, "core", s.state().Core, 7)
}

func TestReceiverReplacesASilentCoreAndIgnoresItsEcho(t *testing.T) {
	s := start(t, DefaultPUMA(), 1)
	last := announcement{core: 9, weight: noWeight, sequence: 4, distance: 1}
	s.hears(0, 2, last)
	s.joins(0)
	s.hears(5*time.Second, 2, last)
	equal(t, "core before the timeout", s.announcesBy(8999*ms).core, 9)
	equal(t, "core after it", s.announcesBy(9000*ms).core, 1)
	s.hears(9100*ms, 2, last)
	equal(t, "core after an echo", s.state().Core, 1)
}

func TestSequenceWraps(t *testing.T) {
	s := start(t, DefaultPUMA(), 1)
	s.hears(0, 2, announcement{core: 9, sequence: math.MaxUint32, distance: 1})
	s.hears(3*time.Second, 2, announcement{core: 9, sequence: 0, distance: 1})
	s.hears(3*time.Second, 3, announcement{core: 9, sequence: math.MaxUint32})
	got := s.announcesBy(4 * time.Second)
	equal(t, "sequence", got.sequence, 0)
	equal(t, "parent", got.parent, 2)
}

func TestRestartedCoreIsFollowedAtOnce(t *testing.T) {
	s := start(t, DefaultPUMA(), 1)
	s.hears(0, 9, announcement{core: 9, sequence: 1 << 30})
	s.hears(time.Second, 9, announcement{core: 9, sequence: 5})
	s.hears(time.Second, 2, announcement{core: 9, sequence: 1 << 30, distance: 1})
	equal(t, "sequence", s.announcesBy(1200*ms).sequence, 5)
}

func TestCoreOvertakesADamagedSequence(t *testing.T) {
	s := start(t, DefaultPUMA(), 9)
	s.joins(0)
	damaged := s.announcesBy(time.Second)
	damaged.sequence += 1000
	s.hears(time.Second, 2, damaged)
	equal(t, "overtaken", wire.After(s.announcesBy(1001*ms).sequence, damaged.sequence), true)
}

func TestADamagedRoundThatTheCoreNeverHeardDoesNotDeposeIt(t *testing.T) {
	s := start(t, DefaultPUMA(), 1)
	s.hears(0, 2, announcement{core: 9, sequence: 1000, distance: 1})
	s.hears(9100*ms, 2, announcement{core: 9, sequence: 999, distance: 1, age: 12 * time.Second})
	equal(t, "core after a late copy", s.state().Core, 0)
	s.hears(9200*ms, 2, announcement{core: 9, sequence: 4, distance: 1})
	equal(t, "core after a live round", s.state().Core, 9)
}

func TestCoreThatLeftServesItsChildrenThenResigns(t *testing.T) {
	s := start(t, DefaultCPUMA(), 9)
	s.joins(0)
	child := func(at time.Duration) {
		s.hears(at, 2, announcement{core: 9, weight: noWeight, sequence: s.announcesBy(at).sequence, distance: 1, parent: 9})
	}
	child(time.Second)
	s.Protocol.Leave(s.Now, allHosts)
	for at := 4 * time.Second; at <= 19*time.Second; at += 3 * time.Second {
		child(at)
		equal(t, "role with a child", s.state().Role, "core")
	}
	s.RunUntil(28 * time.Second)
	sent := len(s.Sent)
	s.RunUntil(time.Minute)
	equal(t, "announcements with no child", len(s.Sent), sent)
	equal(t, "groups left", len(s.Protocol.Groups()), 0)
}

func TestBadMessagesAndTooManyGroupsAreRefused(t *testing.T) {
	s := start(t, DefaultPUMA(), 1)
	receive := func(kind wire.MessageType, body []byte) error {
		return s.Protocol.Receive(0, 2, wire.Message{Type: kind, Body: body})
	}
	body := (&announcement{group: allHosts, core: 9}).append(nil)
	equal(t, "unknown", errors.Is(receive(typeAnnouncement+1, body), protocol.ErrUnknownMessage), true)
	equal(t, "cut", errors.Is(receive(typeAnnouncement, body[:len(body)-1]), wire.ErrMalformed), true)
	equal(t, "longer", receive(typeAnnouncement, append(body, 1, 2, 3)), nil)

	var err error
	for i := range byte(s.MaxGroups()) {
		err = receive(typeAnnouncement, (&announcement{group: netip.AddrFrom4([4]byte{239, 0, 0, i}), core: 9}).append(nil))
	}
	equal(t, "past the limit", errors.Is(err, protocol.ErrLimit), true)
}

func TestTimersMustAgree(t *testing.T) {
	config := DefaultSMRA()
	equal(t, "defaults", config.Validate(), nil)
	config.AnnounceInterval = 7 * time.Second
	equal(t, "error", config.Validate().Error(), "entry_timeout (6s) must be longer than announce_interval (7s)")
}

func TestCoreLearntAtSecondHandGetsNoFreshTimeout(t *testing.T) {
	s := start(t, DefaultPUMA(), 1)
	s.joins(0)
	s.hears(10*ms, 2, announcement{core: 9, weight: noWeight, distance: 1, age: 7 * time.Second})
	equal(t, "age passed on", s.announcesBy(time.Second).age, 6900*ms)
	equal(t, "core", s.announcesBy(2010*ms).core, 1)
}
