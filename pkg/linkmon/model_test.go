package linkmon

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const self, other wire.NodeID = 9, 1

// greet has a hello of the other node's come over a radio.
func greet(m *Monitor, now time.Duration, radio int, hello wire.Hello) *Link {
	header := wire.Control{Header: wire.Header{Sender: other, LinkSequence: uint16(now / time.Second)}, Boot: 1, MAC: mac}
	link := m.HeardControl(now, radio, netip.Addr{}, &header)
	link.CountHeard(100+hello.Padding, false)
	m.HeardHello(link, &hello, self)
	return link
}

func hearing(loss wire.Share) wire.Hello {
	return wire.Hello{Heard: []wire.NodeID{self}, HasReport: true, Report: wire.Report{Losses: []wire.Share{loss}}}
}

func TestOfTwoLinksTheOneThatWorksBothWaysIsBest(t *testing.T) {
	for dead := range 2 {
		m := New(DefaultConfig(), 8)
		greet(m, 0, dead, hearing(wire.Whole))
		alive := greet(m, 0, 1-dead, hearing(wire.ShareOf(0.2)))
		if ways := m.Ways(other); m.Link(other) != alive || len(ways) != 1 || ways[0] != alive {
			t.Errorf("with radio %d one-way, the best is on %d, of %d ways", dead, m.Link(other).Radio, len(ways))
		}
		if loss, known := alive.LossOut(); !known || loss != 0.2 {
			t.Errorf("the loss toward the neighbour is %v, %v", loss, known)
		}
	}
}

func TestAllLinksAreWaysToANeighborThatCannotTellThemApart(t *testing.T) {
	m := New(DefaultConfig(), 8)
	for radio := range 2 {
		greet(m, 0, radio, wire.Hello{Heard: []wire.NodeID{self}})
	}
	if ways := len(m.Ways(other)); ways != 2 {
		t.Errorf("%d ways", ways)
	}
}

func TestALinkIsReportedDeadOnceHellosComeOnlyOverAnother(t *testing.T) {
	m := New(DefaultConfig(), 8)
	greet(m, 0, 1, hearing(0))
	greet(m, 0, 0, hearing(0))
	for second, want := range []wire.Share{0, wire.Whole} {
		greet(m, time.Duration(second+1)*time.Second, 1, hearing(0))
		if got := m.Losses(nil, 0, []wire.NodeID{other}); got[0] != want {
			t.Errorf("after %d missed hellos the loss is %d, want %d", second+1, got[0], want)
		}
	}
}

func TestOneLostHelloDoesNotKillTheLinkThatBringsThemSooner(t *testing.T) {
	const lag = 10 * time.Millisecond
	m := New(DefaultConfig(), 8)
	for _, at := range []time.Duration{0, time.Second} {
		greet(m, at, 0, hearing(0))
		greet(m, at+lag, 1, hearing(0))
	}
	greet(m, 2*time.Second+lag, 1, hearing(0))
	if got := m.Losses(nil, 0, []wire.NodeID{other}); got[0] == wire.Whole {
		t.Error("the link is called dead")
	}
}

func TestTheFasterOfTwoSoundLinksIsBest(t *testing.T) {
	m := New(DefaultConfig(), 8)
	m.SetRadio(1, Radio{Wired: true, BroadcastMbps: 100})
	greet(m, 0, 0, hearing(0))
	if wired := greet(m, 0, 1, hearing(wire.ShareOf(0.05))); m.Link(other) != wired {
		t.Error("a radio is preferred to a wire")
	}
}

func TestASteadyWeakSignalHasMarginAndAFallingOneHasNone(t *testing.T) {
	m := New(DefaultConfig(), 8)
	link := hear(m, 0, 1)
	random := rand.New(rand.NewPCG(1, 1))
	now := time.Duration(0)
	for ; now < 15*time.Second; now += time.Second {
		m.Observe(now, 0, []Reading{{MAC: mac, SignalDBm: -87 + float64(random.IntN(3))}})
		if margin, _ := link.Margin(8 * time.Second); margin <= 0 {
			t.Fatalf("at %v a link near -86 dBm has a margin of %.1f dB", now, margin)
		}
	}
	for step := range 40 {
		m.Observe(now+time.Duration(step)*100*time.Millisecond, 0, []Reading{{MAC: mac, SignalDBm: -86 - 0.2*float64(step)}})
	}
	if margin, _ := link.Margin(4 * time.Second); margin >= 0 {
		t.Errorf("a link that loses 2 dB a second has a margin of %.1f dB", margin)
	}
}

func TestOneSignalForAllNeighborsIsNoReading(t *testing.T) {
	m := New(DefaultConfig(), 8)
	link := hear(m, 0, 1, 2, 3)
	read := func(ours, another float64) {
		m.Observe(0, 0, []Reading{{MAC: mac, SignalDBm: ours}, {MAC: wire.MAC{9}, SignalDBm: another}})
	}
	read(-80, -80)
	if _, known := link.Signal(); !known || link.Stable() {
		t.Error("one chance agreement made a weak link stable")
	}
	for range sharedEvidence {
		read(-80, -80)
	}
	_, known := link.Signal()
	if dBm, shown := link.ShownSignal(); known || !link.Stable() || !shown || dBm != -80 {
		t.Errorf("a clean link: signal known %v, stable %v, shown %v at %v", known, link.Stable(), shown, dBm)
	}
	read(-80, -60)
	if _, known := link.Signal(); !known {
		t.Error("signals that differ are no reading")
	}
}

func TestTheDriversUnicastRateCountsOnceItsRateControlHasWorked(t *testing.T) {
	m := New(DefaultConfig(), 8)
	link := hear(m, 0, 1)
	if got := link.UnicastRate(); got.Source != Assumed {
		t.Errorf("with no reading: %v", got)
	}
	reading := Reading{MAC: mac, SignalDBm: -50, UnicastMbps: 1, SentFrames: 2}
	m.Observe(0, 0, []Reading{reading})
	if got := link.UnicastRate(); got != (Rate{54, Estimated}) {
		t.Errorf("on a strong link that has carried nothing: %v", got)
	}
	for now := time.Second; now <= 10*time.Second; now += time.Second {
		reading.SentFrames += 10
		reading.SentBytes += 10 * 1000
		reading.Retries += 10
		m.Observe(now, 0, []Reading{reading})
		m.Update(now)
	}
	// Twenty tries a second, each of 8.5 ms and an acknowledgement, none of them the router's.
	if got, busy := link.UnicastRate(), link.Load().Busy; got != (Rate{1, Reported}) || math.Abs(busy-0.175) > 0.01 {
		t.Errorf("on one that has: %v, and %.3f busy", got, busy)
	}
}

func TestTwoUnacknowledgedUnicastsMakeANeighborGone(t *testing.T) {
	m := New(DefaultConfig(), 8)
	link := greet(m, 0, 0, hearing(0))
	m.Observe(0, 0, []Reading{{MAC: mac, UnicastMbps: 54}})
	for i, acknowledged := range []bool{true, true, false, false} {
		m.Acknowledged(time.Millisecond, 0, mac, acknowledged)
		if _, worthwhile := link.UnicastTime(100); link.Gone() != (i == 3) || worthwhile == link.Gone() {
			t.Errorf("after %d reports: gone %v, and unicast worthwhile %v", i+1, link.Gone(), worthwhile)
		}
	}
	greet(m, time.Second, 0, hearing(0))
	if _, worthwhile := link.UnicastTime(100); link.Gone() || !worthwhile {
		t.Error("a hello did not bring it back")
	}
}

// carry has a radio be given and send so many 1,000-byte broadcasts a second, with a queue.
func carry(m *Monitor, from, to time.Duration, given, sent int, queued float64) {
	c := m.Channel(0)
	for now := from + time.Second; now <= to; now += time.Second {
		for range given {
			m.CountSent(c, wire.BroadcastMAC(), 1000)
		}
		c.Survey(Survey{Queued: queued, SentBytes: c.survey.SentBytes + uint64(1000*sent)})
		m.Update(now)
	}
}

func TestAWireThatDrainsSlowlyIsNotAsFastAsItsPort(t *testing.T) {
	m := New(DefaultConfig(), 8)
	m.SetRadio(0, Radio{Wired: true, BroadcastMbps: 1000})
	c := m.Channel(0)
	carry(m, 0, 10*time.Second, 500, 125, 80)
	if got := c.BroadcastRate(); got != (Rate{1, Estimated}) || c.Load().Busy < 0.95 {
		t.Errorf("behind a shaper: %v, %.2f busy", got, c.Load().Busy)
	}
	carry(m, 10*time.Second, 25*time.Second, 12_000, 12_000, 0)
	if got := c.BroadcastRate(); got != (Rate{1000, Reported}) || math.Abs(c.Load().Busy-0.1) > 0.01 {
		t.Errorf("without it: %v, %.2f busy", got, c.Load().Busy)
	}
}

func TestAnAssumedRateGivesWayToWhatIsCarried(t *testing.T) {
	m := New(DefaultConfig(), 8)
	carry(m, 0, 6*time.Second, 2500, 2500, 0)
	if got := m.Channel(0).BroadcastRate(); got.Source != Estimated || got.Mbps < 19 {
		t.Errorf("20 Mb/s have passed, and the rate is %v", got)
	}
}

// measure exchanges hellos for a minute over a link whose delay is given for each size.
func measure(radio Radio, delay func(bytes int) time.Duration) Rate {
	const offset = 77 * time.Hour // between the two clocks
	m := New(DefaultConfig(), 8)
	m.SetRadio(0, radio)
	for second := range 60 {
		now := time.Duration(second) * time.Second
		ours := wire.Hello{Heard: []wire.NodeID{other}}
		m.Report(now, 0, &ours)

		theirs := hearing(0)
		if ours.Report.Measuring && second%2 == 0 {
			theirs.Padding = 1000
		}
		now += delay(100)
		theirs.Report.SentAt = microseconds(now + offset)
		theirs.Report.Echoes = []wire.Echo{{SentAt: ours.Report.SentAt, Size: 100}}
		now += delay(100 + theirs.Padding)
		greet(m, now, 0, theirs)
		m.Update(now)
	}
	return m.Channel(0).BroadcastRate()
}

func TestTheRateIsTheSlopeOfDelayAgainstSize(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	noise := func(mean time.Duration) time.Duration { return time.Duration(random.ExpFloat64() * float64(mean)) }
	far := func(bytes int) time.Duration {
		return 20*time.Millisecond + timeFor(bytes, 2) + noise(300*time.Microsecond)
	}
	for _, radio := range []Radio{{}, {Wired: true, BroadcastMbps: 100}} {
		if got := measure(radio, far); got.Source != Estimated || math.Abs(got.Mbps-2) > 0.3 {
			t.Errorf("%+v, before 2 Mb/s with a long delay: %v", radio, got)
		}
	}
	for range 200 {
		jittery := func(int) time.Duration { return time.Millisecond + noise(2*time.Millisecond) }
		if got := measure(Radio{}, jittery); got.Source != Assumed {
			t.Fatalf("noise alone gave %v", got)
		}
	}
	quick := func(int) time.Duration { return 20 * time.Microsecond }
	if got := measure(Radio{Wired: true}, quick); got.Source != Estimated || got.Mbps < 100 {
		t.Errorf("a quick wire of no known speed: %v", got)
	}
}

func TestOneBurstLeavesAMeasuredRateAlone(t *testing.T) {
	m := New(DefaultConfig(), 8)
	m.Channel(0).meter.mbps = 0.15
	carry(m, 0, 5*time.Second, 1, 1, 0)
	carry(m, 5*time.Second, 6*time.Second, 500, 10, 0)
	carry(m, 6*time.Second, 10*time.Second, 1, 1, 0)
	if got := m.Channel(0).BroadcastRate(); got != (Rate{0.15, Estimated}) {
		t.Errorf("%v", got)
	}
}

func TestOneOddHelloCannotKeepANeighborOrAChannelBusyForLong(t *testing.T) {
	m := New(DefaultConfig(), 8)
	odd := hearing(0)
	odd.Report.Interval, odd.Report.Airtime = time.Hour, wire.Whole
	greet(m, 0, 0, odd)
	carry(m, 0, 30*time.Second, 0, 0, 0)
	m.Expire(heldHellos * LongestHelloInterval)
	if busy := m.Channel(0).Load().Busy; busy > 0.01 || len(m.Links()) > 0 {
		t.Errorf("%.2f busy, with %d links", busy, len(m.Links()))
	}
}

func TestALinkThatOneDamagedHelloMadeIsNotTheBest(t *testing.T) {
	m := New(DefaultConfig(), 8)
	damaged := hearing(0)
	damaged.Report.Interval = time.Minute
	ghost := m.HeardControl(0, 0, netip.Addr{}, &wire.Control{Header: wire.Header{Sender: other}, MAC: wire.MAC{9}})
	m.HeardHello(ghost, &damaged, self)
	if sound := hear(m, 2*time.Second, 1, 3); m.Link(other) != sound {
		t.Error("unicasts would go to an address that nobody has")
	}
}

func TestARadioThatOftenFailsAUnicastIsNotSoonGivenUp(t *testing.T) {
	m := New(DefaultConfig(), 8)
	link := greet(m, 0, 0, hearing(0))
	random := rand.New(rand.NewPCG(1, 1))
	givenUp := 0
	for range 2000 {
		m.Acknowledged(0, 0, mac, random.Float64() >= 0.2)
		if link.failing() {
			givenUp++
		}
	}
	if loss := link.UnicastLoss(); givenUp > 10 || math.Abs(loss-0.2) > 0.1 {
		t.Errorf("given up at %d of 2,000 unicasts, with a loss of %.2f", givenUp, loss)
	}
}
