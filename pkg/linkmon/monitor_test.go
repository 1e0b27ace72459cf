package linkmon

import (
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

var mac = wire.MAC{2, 0, 0, 0, 0, 1}

func hear(m *Monitor, now time.Duration, sequences ...uint16) (link *Link) {
	for _, sequence := range sequences {
		link = m.HeardData(now, 0, mac, &wire.Header{Sender: 1, LinkSequence: sequence})
	}
	return link
}

func TestLoss(t *testing.T) {
	for name, c := range map[string]struct {
		sequences []uint16
		want      float64
	}{
		"none":           {[]uint16{1, 2, 3}, 0},
		"gaps":           {[]uint16{1, 2, 5}, 0.4},
		"over the wrap":  {[]uint16{65534, 65535, 1}, 0.25},
		"overtaken":      {[]uint16{1, 3, 2, 4}, 0},
		"copied":         {[]uint16{1, 1, 4, 4}, 0.5},
		"a long absence": {[]uint16{1, 3, 5000, 5001}, 0},
	} {
		if got := hear(New(DefaultConfig(), 8), 0, c.sequences...).Loss(); got != c.want {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}

func TestRestartIsNotLoss(t *testing.T) {
	m := New(DefaultConfig(), 8)
	address := netip.MustParseAddr("10.0.0.1")
	m.HeardControl(0, 0, address, &wire.Control{Header: wire.Header{Sender: 1, LinkSequence: 65530}, Boot: 1, MAC: mac})
	link := m.HeardControl(0, 0, netip.Addr{}, &wire.Control{Header: wire.Header{Sender: 1, LinkSequence: 1}, Boot: 2, MAC: mac})
	if link.Loss() != 0 || link.Address != address {
		t.Errorf("%+v", link)
	}
}

func TestStableMeansSixDecibelsAboveSensitivityWithHysteresis(t *testing.T) {
	config := DefaultConfig()
	if got := config.stableDBm() - config.SensitivityDBm; math.Abs(got-6.02) > 0.01 {
		t.Fatalf("the margin is %.2f dB", got)
	}
	config.SignalSmoothing = 0
	m := New(config, 8)
	link := hear(m, 0, 1)
	for _, step := range []struct {
		dBm    float64
		stable bool
	}{{-75.9, true}, {-76.9, true}, {-77.1, false}, {-75.1, false}, {-74.9, true}} {
		if m.Observe(0, 0, []Reading{{MAC: mac, SignalDBm: step.dBm}}); link.Stable() != step.stable {
			t.Errorf("at %v dBm, stable is %v", step.dBm, link.Stable())
		}
	}
}

func TestSignalIsSmoothedAndGoesStale(t *testing.T) {
	m := New(DefaultConfig(), 8)
	link := hear(m, 0, 1)
	m.Observe(0, 0, []Reading{{MAC: mac, SignalDBm: -50}})
	m.Observe(time.Second/2, 0, []Reading{{MAC: mac, SignalDBm: -70}})
	m.Observe(time.Second, 0, []Reading{{MAC: mac, SignalDBm: -10, Inactive: time.Minute}})
	m.Observe(time.Second, 1, []Reading{{MAC: mac, SignalDBm: -10}})
	if dBm, known := link.Signal(); dBm != -60 || !known {
		t.Errorf("signal %v, %v", dBm, known)
	}
	hear(m, 20*time.Second, 2)
	m.Expire(20 * time.Second)
	if _, known := link.Signal(); known {
		t.Error("an old signal is still reported")
	}
}

func TestWithNoSignalLossDecidesStability(t *testing.T) {
	m := New(DefaultConfig(), 8)
	if hear(m, 0, 1, 2, 3, 5).Stable() {
		t.Error("stable at 20 % loss")
	}
	for sequence := uint16(6); sequence <= 20; sequence++ {
		if got, want := hear(m, 0, sequence).Stable(), sequence == 20; got != want {
			t.Errorf("at one loss in %d, stable is %v", sequence, got)
		}
	}
}

func TestLinksAreBoundedAndExpire(t *testing.T) {
	m := New(DefaultConfig(), 2)
	hear(m, 0, 1)
	second := m.HeardData(5*time.Second, 1, mac, &wire.Header{Sender: 1})
	if m.HeardData(5*time.Second, 0, wire.MAC{9}, &wire.Header{Sender: 9}) != nil {
		t.Error("the limit was passed")
	}
	if m.Link(1) != second || m.Link(9) != nil {
		t.Error("the radio that still hears the neighbour is not its best link")
	}
	if m.Expire(16 * time.Second); len(m.Links()) != 1 {
		t.Errorf("%d links after one fell silent", len(m.Links()))
	}
	if m.RemoveRadio(1); len(m.Links())+len(m.byAddress) != 0 {
		t.Error("a link outlived its radio")
	}
}
