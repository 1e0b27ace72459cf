package medium

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/base/events"
	"github.com/mcastd/mcastd/internal/sim/linktable"
	"github.com/mcastd/mcastd/internal/sim/mobility"
)

// air is stations on a line, and a record of what happens among them.
type air struct {
	*Medium
	queue    events.Queue
	sent     []time.Duration // the airtime of each try
	acks     int
	dequeued int
	outcomes map[bool]int   // of unicasts
	received map[[2]int]int // by sender and receiver
	lastAt   time.Duration
	lastDBm  float64
}

func newAir(t *testing.T, change func(*Config), metres ...float64) *air {
	t.Helper()
	return newAirOn(t, nil, change, metres...)
}

func newAirOn(t *testing.T, links *linktable.Table, change func(*Config), metres ...float64) *air {
	t.Helper()
	var config Config
	if change != nil {
		change(&config)
	}
	if err := config.Validate(); err != nil {
		t.Fatal(err)
	}
	var tracks []mobility.Track
	for _, x := range metres {
		tracks = append(tracks, mobility.Still(mobility.Point{X: x}))
	}
	a := &air{received: map[[2]int]int{}, outcomes: map[bool]int{}}
	a.Medium = New(config, tracks, links, &a.queue, rand.New(rand.NewPCG(1, 2)), a)
	return a
}

func (a *air) Transmitted(_ *Frame, airtime time.Duration)     { a.sent = append(a.sent, airtime) }
func (a *air) Acknowledged(*Frame, time.Duration)              { a.acks++ }
func (a *air) Dequeued(time.Duration, int)                     { a.dequeued++ }
func (a *air) Completed(_ time.Duration, _ *Frame, acked bool) { a.outcomes[acked]++ }

func (a *air) Received(now time.Duration, station int, frame *Frame, dBm float64) {
	a.received[[2]int{frame.From, station}]++
	a.lastAt, a.lastDBm = now, dBm
}

func (a *air) send(from, to int)    { a.Send(Frame{From: from, To: to, Payload: make([]byte, 532)}) }
func (a *air) run(d time.Duration)  { a.queue.RunUntil(a.queue.Now() + d) }
func (a *air) got(from, to int) int { return a.received[[2]int{from, to}] }

func ofdm(c *Config)  { c.Preset = "ofdm" }
func halow(c *Config) { c.Preset = "halow" }

func TestAirtime(t *testing.T) {
	for want, change := range map[time.Duration]func(*Config){
		2456 * us: nil,
		4720 * us: func(c *Config) { c.BroadcastMbps = 1 },
		// 20 us of preamble, and 4566 bits in 191 symbols of 24.
		784 * us: ofdm,
		// 560 us of preamble, and 4558 bits in 760 symbols of 6.
		30960 * us: halow,
	} {
		a := newAir(t, change, 0, 100)
		a.send(0, Broadcast)
		if a.run(time.Second); !slices.Equal(a.sent, []time.Duration{want}) {
			t.Errorf("sent %v, want one frame of %v", a.sent, want)
		}
	}
}

func TestRangeAndSignalUnderEachPropagation(t *testing.T) {
	for model, perDoubling := range map[string]float64{"free-space": 6.02, "log-distance": 9.03, "two-ray": 12.04} {
		a := newAir(t, func(c *Config) { c.Propagation = model }, 0, 251, 249.9, 125)
		a.send(0, Broadcast)
		a.run(time.Second)
		if a.got(0, 1) != 0 || a.got(0, 2) != 1 || math.Abs(a.lastDBm-(-82+perDoubling)) > 0.01 {
			t.Errorf("%s: received %v, at %.2f dBm at half the range", model, a.received, a.lastDBm)
		}
	}
}

func TestBackoffIsUniformEvenOnAnIdleMedium(t *testing.T) {
	a := newAir(t, nil, 0, 100)
	slots := map[time.Duration]bool{}
	for range 1000 {
		start := a.queue.Now()
		a.send(0, Broadcast)
		a.run(10 * time.Millisecond)
		slots[a.lastAt-start-(25+50+2456+25)*us] = true
	}
	if len(slots) != 31 || !slots[0] || !slots[30*20*us] {
		t.Errorf("the waits were %v, want 0 to 30 slots", slots)
	}
}

func TestOverlappingFrames(t *testing.T) {
	// Station 0 starts, and 2 wants to a millisecond later. Station 1 listens.
	for name, test := range map[string]struct {
		metres        []float64
		first, second int
	}{
		"those that sense each other take turns":     {[]float64{0, 240, 480}, 1, 1},
		"a hidden one spoils the frame":              {[]float64{0, 240, 560}, 0, 0},
		"a frame ten times stronger survives":        {[]float64{0, 150, 560}, 1, 0},
		"a strong frame behind a sensed one is lost": {[]float64{0, 500, 560}, 0, 0},
		"a frame too weak to sense does no harm":     {[]float64{0, 560, 700}, 0, 1},
	} {
		a := newAir(t, nil, test.metres...)
		a.send(0, Broadcast)
		a.run(time.Millisecond)
		a.send(2, Broadcast)
		if a.run(time.Second); a.got(0, 1) != test.first || a.got(2, 1) != test.second {
			t.Errorf("%s: received %v", name, a.received)
		}
	}
}

func TestEqualBackoffsCollide(t *testing.T) {
	const rounds = 6200
	a := newAir(t, nil, 0, 100, 200)
	for range rounds {
		a.send(0, Broadcast)
		a.send(2, Broadcast)
		a.run(10 * time.Millisecond)
	}
	if lost := rounds - a.got(0, 1); lost < 150 || lost > 250 || len(a.sent) != 2*rounds {
		t.Errorf("%d of %d rounds collided, want one in 31; %d frames were sent", lost, rounds, len(a.sent))
	}
}

func TestTheQueueIsFinite(t *testing.T) {
	a := newAir(t, nil, 0, 100)
	for range 60 {
		a.send(0, Broadcast)
	}
	if a.run(time.Second); a.got(0, 1) != 51 || a.Losses().QueueDrops != 9 || a.dequeued != 51 {
		t.Errorf("received %d and dropped %d, want the one being sent and 50 behind it", a.got(0, 1), a.Losses().QueueDrops)
	}
}

func TestUnicastIsAcknowledgedRetriedAndNotOverheard(t *testing.T) {
	a := newAir(t, nil, 0, 100, 200, 300)
	a.send(0, 2)
	if a.run(time.Second); len(a.sent) != 1 || a.acks != 1 || a.got(0, 2) != 1 || a.got(0, 1) != 0 {
		t.Errorf("in range: %d tries, %d acknowledgements, received %v", len(a.sent), a.acks, a.received)
	}
	a.send(0, 3)
	if a.run(time.Second); len(a.sent) != 1+7 || a.Losses().UnicastFailures != 1 {
		t.Errorf("out of range: %d tries, %+v", len(a.sent)-1, a.Losses())
	}
}

func TestUnicastRateFollowsTheSignal(t *testing.T) {
	a := newAir(t, ofdm, 0, 30, 150, 245)
	for to := range 3 {
		a.send(0, to+1)
	}
	// 54, 18 and 6 Mb/s.
	if a.run(time.Second); !slices.Equal(a.sent, []time.Duration{108 * us, 276 * us, 784 * us}) {
		t.Errorf("the frames took %v", a.sent)
	}
}

func TestFading(t *testing.T) {
	const frames = 4000
	arrived := func(fading string, to int) float64 {
		a := newAir(t, func(c *Config) { c.Fading, c.Propagation = fading, "free-space" }, 0, 125)
		for range frames {
			a.send(0, to)
			a.run(100 * time.Millisecond)
		}
		return float64(a.got(0, 1)) / frames
	}
	// The mean power is four times the sensitivity, and Rayleigh's power is exponential.
	rayleigh := arrived("rayleigh", Broadcast)
	if want := math.Exp(-0.25); math.Abs(rayleigh-want) > 0.02 {
		t.Errorf("%.3f arrived, want %.3f", rayleigh, want)
	}
	if rician := arrived("rician", Broadcast); rician < rayleigh+0.1 || rician == 1 {
		t.Errorf("%.3f arrived with a direct path, and %.3f without", rician, rayleigh)
	}
	if unicast := arrived("rayleigh", 1); unicast < 0.999 || unicast > 1 {
		t.Errorf("retries brought %.4f, want each frame once", unicast)
	}
}

func TestAStationThatIsOff(t *testing.T) {
	a := newAir(t, nil, 0, 200, 400)
	a.send(1, Broadcast)
	a.send(1, Broadcast)
	a.run(time.Millisecond)
	a.Switch(1, false)
	a.send(0, Broadcast)
	a.run(time.Second)
	labels := a.components(nil)
	if a.got(1, 0) != 1 || a.got(0, 1) != 0 || labels[0] == labels[2] {
		t.Errorf("received %v, components %v", a.received, labels)
	}
	a.Switch(1, true)
	if labels = a.components(labels); labels[0] != labels[2] {
		t.Errorf("components %v", labels)
	}
}

func TestHaLowUnicastClimbsWithTheSignal(t *testing.T) {
	a := newAir(t, halow, 0, 30, 150, 249.9)
	for to := range 3 {
		a.send(0, to+1)
	}
	// 3, 0.6 and 0.15 Mb/s.
	a.run(time.Second)
	if !slices.Equal(a.sent, []time.Duration{2080 * us, 8160 * us, 30960 * us}) || math.Abs(a.lastDBm+98) > 0.01 {
		t.Errorf("the frames took %v, and the last came at %.1f dBm", a.sent, a.lastDBm)
	}
}

func TestWhatTheDriverReports(t *testing.T) {
	for name, test := range map[string]struct {
		config Config
		want   Driver
	}{
		"ofdm":              {Config{Preset: "ofdm"}, Driver{Survey: true, Rates: true, Acks: true}},
		"no survey":         {Config{Preset: "ofdm", Survey: new(false)}, Driver{Acks: true}},
		"rates alone":       {Config{Preset: "ofdm", Survey: new(false), ReportsRates: new(true)}, Driver{Rates: true, Acks: true}},
		"no outcomes":       {Config{Preset: "halow", ReportsAcks: new(false)}, Driver{}},
		"halow":             {Config{Preset: "halow"}, Driver{Acks: true}},
		"halow with survey": {Config{Preset: "halow", Survey: new(true)}, Driver{Survey: true, Rates: true, Acks: true}},
	} {
		if got := test.config.Driver(); got != test.want {
			t.Errorf("%s: got %+v, want %+v", name, got, test.want)
		}
	}
}
