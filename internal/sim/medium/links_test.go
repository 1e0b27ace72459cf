package medium

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/sim/linktable"
)

// newTableAir has three stations, all at one place. Each link is a sender, a receiver and a delivery.
func newTableAir(t *testing.T, change func(*Config), links ...[3]float64) *air {
	t.Helper()
	table := &linktable.Table{Numbers: []int{1, 2, 3}}
	for _, link := range links {
		table.Links = append(table.Links, linktable.Link{From: int(link[0]), To: int(link[1]), Delivery: link[2]})
	}
	return newAirOn(t, table, change, 0, 0, 0)
}

// probe broadcasts from station 0 every 10 ms. It returns the share that
// station 1 lost, and the mean number that it lost in a row.
func (a *air) probe(frames int) (loss, burst float64) {
	bursts, losing := 0, false
	for range frames {
		before := a.got(0, 1)
		a.send(0, Broadcast)
		a.run(10 * time.Millisecond)
		lost := a.got(0, 1) == before
		if lost && !losing {
			bursts++
		}
		losing = lost
	}
	lost := float64(frames - a.got(0, 1))
	return lost / float64(frames), lost / float64(bursts)
}

func TestLossAndItsBursts(t *testing.T) {
	lossy := func(loss float64, burst time.Duration) func(*Config) {
		return func(c *Config) { c.Loss, c.LossBurst = loss, burst }
	}
	// Samples miss the shortest outages, so those of 100 ms show as a little over ten frames.
	for name, test := range map[string]struct {
		air         *air
		loss, burst float64
	}{
		"in space":           {newAir(t, lossy(0.2, 0), 0, 100), 0.2, 1.25},
		"in space, bursty":   {newAir(t, lossy(0.2, 100*time.Millisecond), 0, 100), 0.2, 10.6},
		"a table's":          {newTableAir(t, nil, [3]float64{0, 1, 0.7}), 0.3, 1.43},
		"a table's, bursty":  {newTableAir(t, lossy(0, 100*time.Millisecond), [3]float64{0, 1, 0.7}), 0.3, 10.7},
		"a table's and more": {newTableAir(t, lossy(0.5, 0), [3]float64{0, 1, 0.8}), 0.6, 2.5},
	} {
		loss, burst := test.air.probe(60_000)
		if math.Abs(loss-test.loss) > 0.02 || math.Abs(burst/test.burst-1) > 0.1 {
			t.Errorf("%s: lost %.3f in bursts of %.2f, want %v and %v", name, loss, burst, test.loss, test.burst)
		}
	}
}

func TestATableDecidesWhoIsHidden(t *testing.T) {
	for name, test := range map[string]struct {
		links [][3]float64
		want  int
	}{
		"hidden":                     {[][3]float64{{0, 1, 1}, {2, 1, 1}}, 0},
		"sensed, though barely":      {[][3]float64{{0, 1, 1}, {0, 2, 0.01}, {2, 1, 1}}, 1},
		"sensed the wrong way round": {[][3]float64{{0, 1, 1}, {2, 0, 1}, {2, 1, 1}}, 0},
	} {
		a := newTableAir(t, nil, test.links...)
		a.send(0, Broadcast)
		a.run(time.Millisecond)
		a.send(2, Broadcast)
		a.run(time.Second)
		if a.got(0, 1) != test.want || a.got(2, 1) != test.want || a.lastDBm != NoSignal {
			t.Errorf("%s: received %v at %v dBm", name, a.received, a.lastDBm)
		}
	}
}

func TestAnAcknowledgementTakesTheReverseRow(t *testing.T) {
	const frames = 2000
	// A sixteenth of broadcasts come back, and so half of the acknowledgements.
	a := newTableAir(t, nil, [3]float64{0, 1, 1}, [3]float64{0, 2, 1}, [3]float64{1, 0, 1.0 / 16})
	for range frames {
		a.send(0, 1)
		a.run(time.Second)
	}
	if tries := float64(len(a.sent)) / frames; math.Abs(tries-2) > 0.1 || a.got(0, 1) != frames || a.outcomes[true]+a.outcomes[false] != frames {
		t.Errorf("%.2f tries a frame, received %v, outcomes %v", tries, a.received, a.outcomes)
	}
	clear(a.outcomes)
	a.send(0, 2)
	a.run(time.Second)
	if a.got(0, 2) != 1 || a.outcomes[false] != 1 {
		t.Errorf("with no way back: received %v, outcomes %v", a.received, a.outcomes)
	}
}

func TestATablesDeliveryGivesTheUnicastRate(t *testing.T) {
	for delivery, want := range map[float64]float64{1: 54, 0.9: 18, 0.7: 9, 0.3: 6} {
		a := newTableAir(t, ofdm, [3]float64{0, 1, delivery})
		if there, back := a.UnicastMbps(0, 1), a.UnicastMbps(1, 0); there != want || back != 6 {
			t.Errorf("delivery %v: %v Mb/s, and %v back; want %v and 6", delivery, there, back, want)
		}
	}
}

func TestAWire(t *testing.T) {
	a := newAir(t, nil)
	w := NewWire(10, []int{4, 7, 9}, &a.queue, a)
	send := func(from, to int) { w.Send(Frame{From: from, To: to, Payload: make([]byte, 1212)}) }
	send(4, Broadcast)
	send(4, 9)
	send(7, 9)
	a.run(time.Second)
	// Each frame takes a millisecond, and only those of one sender wait for each other.
	got := []int{a.got(4, 7), a.got(4, 9), a.got(7, 9), a.got(7, 4), a.got(4, 4)}
	if !slices.Equal(got, []int{1, 2, 1, 0, 0}) || a.lastAt != 2050*us || w.Survey(4).SentBytes != 2424 {
		t.Errorf("received %v, the last at %v; %+v", a.received, a.lastAt, w.Survey(4))
	}

	w.Switch(7, false)
	for range wireQueue + 5 {
		send(9, Broadcast)
	}
	a.run(2 * time.Second)
	if a.got(9, 4) != wireQueue+1 || a.got(9, 7) != 0 || w.Losses().QueueDrops != 4 {
		t.Errorf("received %v, with losses %+v", a.received, w.Losses())
	}
}
