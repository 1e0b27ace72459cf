package forward

import (
	"encoding/binary"
	"maps"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/pkg/wire"
)

// slowLink is a scheduler before a radio that sends a full packet in each frameTime.
type slowLink struct {
	*Scheduler
	now      time.Duration
	sequence uint32
	shed     map[Verdict][]uint32
}

const frameTime = 10 * time.Millisecond

func newSlowLink(budget int) *slowLink {
	l := &slowLink{shed: map[Verdict][]uint32{}}
	l.Scheduler = NewScheduler(budget, func(p *Outbound, why Verdict) { l.shed[why] = append(l.shed[why], p.Header.Sequence) })
	return l
}

func fullPacket(flow *Flow) Outbound {
	return Outbound{Flow: flow, Class: wire.ClassBestEffort, Payload: make([]byte, quantum)}
}

// fragment is piece number at of an IPv4 datagram.
func fragment(flow *Flow, id, at uint16) Outbound {
	const moreFragments = 0x2000
	p := fullPacket(flow)
	p.Payload = inet.Header{Destination: netip.MustParseAddr("239.1.1.1")}.Packet(make([]byte, 1480))
	binary.BigEndian.PutUint16(p.Payload[4:], id)
	binary.BigEndian.PutUint16(p.Payload[6:], moreFragments|at*1480/8)
	return p
}

// offer numbers the packets from 1, refused or not.
func (l *slowLink) offer(p Outbound, audience ...wire.NodeID) Verdict {
	l.sequence++
	p.Header.Sequence = l.sequence
	verdict := l.Admit(l.now, &p)
	if verdict == Admitted {
		l.Push(l.now, &p, audience)
	}
	return verdict
}

// run returns the sequences that leave in so many frame times.
func (l *slowLink) run(frames int) (left []uint32) {
	for range frames {
		l.now += frameTime
		if p := l.Pop(l.now, func(wire.Class) bool { return true }); p != nil {
			left = append(left, p.Header.Sequence)
		}
	}
	return left
}

// overload offers a flow three times what the link carries, and returns how much is admitted.
func (l *slowLink) overload(flow *Flow, frames int) (admitted int) {
	for range frames {
		for range 3 {
			if l.offer(fullPacket(flow)) == Admitted {
				admitted++
			}
		}
		l.run(1)
	}
	return admitted
}

func TestClassesThenSparseFlowsThenResendsGoFirst(t *testing.T) {
	l := newSlowLink(1 << 20)
	a, b, c := new(Flow), new(Flow), new(Flow)
	for _, flow := range []*Flow{a, a, a, b, b, b} {
		l.offer(fullPacket(flow))
	}
	left := l.run(2)
	resend, voice := fullPacket(b), fullPacket(a)
	resend.Resend, voice.Class = true, wire.ClassVoice
	l.offer(resend)
	l.offer(fullPacket(c))
	l.offer(voice)
	left = append(left, l.run(10)...)
	if want := []uint32{1, 4, 9, 8, 2, 7, 3, 5, 6}; !slices.Equal(left, want) || l.Used() != 0 {
		t.Errorf("the order is %v, want %v; %d bytes stay", left, want, l.Used())
	}
}

func TestFlowsShareBytesAndNotPackets(t *testing.T) {
	l := newSlowLink(1 << 20)
	large, small := fullPacket(new(Flow)), fullPacket(new(Flow))
	small.Payload = small.Payload[:quantum/10]
	for range 100 {
		l.offer(large)
		l.offer(small)
	}
	sent := map[*Flow]int{}
	for range 55 {
		p := l.Pop(0, func(wire.Class) bool { return true })
		sent[p.Flow] += len(p.Payload)
	}
	if sent[large.Flow] != sent[small.Flow] {
		t.Errorf("%d bytes in large packets, and %d in small ones", sent[large.Flow], sent[small.Flow])
	}
}

func TestALowerClassDoesNotTakeTheRoomThatAHigherLacks(t *testing.T) {
	l := newSlowLink(1 << 20)
	plain, video, voice := fullPacket(new(Flow)), fullPacket(new(Flow)), fullPacket(new(Flow))
	video.Class, voice.Class = wire.ClassVideo, wire.ClassVoice
	l.offer(video)
	if l.Bypasses(&plain) || l.Bypasses(&video) || !l.Bypasses(&voice) {
		t.Error("only a higher class may bypass a packet that waits")
	}
	l.offer(plain)
	if p := l.Pop(0, func(class wire.Class) bool { return class != wire.ClassVideo }); p != nil || l.Len() != 2 {
		t.Errorf("%+v left", p)
	}
}

func TestTheFattestFlowPaysForRoom(t *testing.T) {
	l := newSlowLink(100_000)
	fat, thin := new(Flow), new(Flow)
	for l.offer(fullPacket(fat)) == Admitted {
		if len(l.shed) > 0 {
			t.Fatal("a flow was admitted at its own cost, where a refusal would have left no gap")
		}
	}
	for range 3 {
		if verdict := l.offer(fullPacket(thin)); verdict != Admitted {
			t.Errorf("the thin flow has the verdict %d", verdict)
		}
	}
	if !slices.Equal(l.shed[Full], []uint32{1, 2, 3}) || l.Used() > 100_000 {
		t.Errorf("shed %v, and %d bytes are used", l.shed, l.Used())
	}
}

func TestAnOverloadedFlowKeepsAShortBacklogAndRecovers(t *testing.T) {
	l, flow := newSlowLink(4<<20), new(Flow)
	l.overload(flow, 200)
	clear(l.shed)
	admitted := l.overload(flow, 500)
	if backlog := time.Duration(l.Len()) * frameTime; admitted < 495 || admitted > 505 || backlog > shortDelay+2*frameTime || len(l.shed) > 0 {
		t.Errorf("%d admitted in 500 frame times, with a backlog of %v; shed %v", admitted, backlog, l.shed)
	}
	l.run(int(recoveryTime / frameTime))
	for range 500 {
		if l.offer(fullPacket(flow)) != Admitted {
			t.Fatal("a burst after the overload is refused")
		}
	}
}

func TestATrickleBehindABurstIsNoOverload(t *testing.T) {
	l, flow := newSlowLink(4<<20), new(Flow)
	for range 600 {
		l.offer(fullPacket(flow))
	}
	left := 0
	for range 700 {
		l.offer(fullPacket(flow))
		left += len(l.run(2))
	}
	if left != 1300 {
		t.Errorf("%d of 1300 packets left; shed %v", left, l.shed)
	}
}

func TestADatagramIsAdmittedOrRefusedWholeInAnyOrder(t *testing.T) {
	l, flow := newSlowLink(4<<20), new(Flow)
	l.overload(flow, 200)
	outcomes := map[int]int{}
	for id := uint16(0); id < 200; id += 2 {
		admitted := map[uint16]int{id: 0, id + 1: 0}
		for _, at := range []uint16{3, 0, 4, 1, 2} {
			for _, id := range []uint16{id, id + 1} {
				if l.offer(fragment(flow, id, at)) == Admitted {
					admitted[id]++
				}
			}
			l.run(1)
		}
		for _, fragments := range admitted {
			outcomes[fragments]++
		}
	}
	if !slices.Equal(slices.Sorted(maps.Keys(outcomes)), []int{0, 5}) {
		t.Errorf("datagrams by the fragments admitted: %v", outcomes)
	}
}

func TestADatagramIsShedWhole(t *testing.T) {
	l, flow := newSlowLink(1<<20), new(Flow)
	for at := range uint16(3) {
		l.offer(fragment(flow, 7, at))
		l.offer(fullPacket(flow))
	}
	l.SetBudget(l.Used())
	l.offer(fullPacket(new(Flow)))
	if verdict := l.offer(fragment(flow, 7, 3)); verdict != Full || !slices.Equal(l.shed[Full], []uint32{1, 3, 5}) {
		t.Errorf("shed %v, and the last fragment has the verdict %d", l.shed, verdict)
	}
}

func TestResendsDoNotGrowStale(t *testing.T) {
	l := newSlowLink(1 << 20)
	resend := fullPacket(new(Flow))
	l.overload(resend.Flow, 20)
	resend.Resend = true
	admitted := 0
	for l.offer(resend) == Admitted {
		admitted++
	}
	if wait := time.Duration(admitted-1) * frameTime; wait > maxResendSojourn || wait < maxResendSojourn/2 {
		t.Errorf("resends for %v are admitted", wait)
	}
	l.now += maxResendSojourn
	if left := l.run(1); len(l.shed[Late]) != admitted || !slices.Equal(left, []uint32{21}) {
		t.Errorf("after a stall %v left, and %d of %d resends were shed", left, len(l.shed[Late]), admitted)
	}
}

func TestNothingWaitsForEver(t *testing.T) {
	l := newSlowLink(1 << 20)
	l.offer(fullPacket(new(Flow)))
	l.Expire(maxSojourn)
	if len(l.shed) > 0 {
		t.Errorf("shed %v too soon", l.shed)
	}
	l.now = maxSojourn + time.Second
	l.Expire(l.now)
	l.run(1)
	l.Expire(l.now)
	if len(l.shed[Late]) != 1 || l.Used() != 0 || len(l.queues) != 0 {
		t.Errorf("shed %v; %d bytes and %d queues stay", l.shed, l.Used(), len(l.queues))
	}
}

func TestAFlowIsPacedToItsFastestNextHop(t *testing.T) {
	for name, c := range map[string]struct {
		audience []wire.NodeID
		want     int
	}{
		"one that has asked":  {[]wire.NodeID{1}, 10},
		"two that have asked": {[]wire.NodeID{1, 2}, 20},
		"one has not asked":   {[]wire.NodeID{1, 3}, 100},
		"no known audience":   {nil, 100},
	} {
		l, flow := newSlowLink(1<<20), new(Flow)
		for range 300 {
			l.offer(fullPacket(flow), c.audience...)
		}
		left := 0
		for range 10 {
			l.Throttle(l.now, flow, wire.ClassBestEffort, 1, 10*quantum)
			l.Throttle(l.now, flow, wire.ClassBestEffort, 2, 20*quantum)
			left += len(l.run(10))
		}
		if left < c.want || left > c.want+1 {
			t.Errorf("%s: %d packets in a second, want %d", name, left, c.want)
		}
		l.run(int(throttleLifetime / frameTime))
		l.offer(fullPacket(flow), c.audience...)
		if waiting := l.Len(); len(l.run(waiting)) != waiting || l.Deadline() != never {
			t.Errorf("%s: the flow is paced after the throttles have lapsed", name)
		}
	}
}

func TestDemandIsBelowTheDrainRateOfABacklog(t *testing.T) {
	const drainRate = quantum * float64(time.Second/frameTime)
	l := newSlowLink(1 << 20)
	p := fullPacket(new(Flow))
	l.offer(p)
	if rate, due := l.Demand(l.now, &p); !math.IsInf(rate, 1) || due {
		t.Errorf("one packet that waits asks for %v", rate)
	}
	l.overload(p.Flow, 200)
	asked := 0
	for range 100 {
		l.overload(p.Flow, 1)
		rate, due := l.Demand(l.now, &p)
		if rate >= drainRate || rate < drainRate/2 {
			t.Fatalf("%v bytes a second are asked for, where %v leave", rate, drainRate)
		}
		if due {
			asked++
		}
	}
	if want := int(time.Second / throttleInterval); asked != want {
		t.Errorf("asked %d times in a second, want %d", asked, want)
	}
}

func TestAStandingQueueAllocatesNothing(t *testing.T) {
	l := newSlowLink(1 << 20)
	p := fullPacket(new(Flow))
	l.overload(p.Flow, 200)
	room := func(wire.Class) bool { return true }
	allocations := testing.AllocsPerRun(1, func() {
		for range 1000 {
			l.offer(p)
			l.offer(p)
			l.now += frameTime
			l.Pop(l.now, room)
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}
