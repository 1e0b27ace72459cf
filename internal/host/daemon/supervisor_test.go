package daemon

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/pkg/wire"
)

func TestChooseID(t *testing.T) {
	prefixes := []netip.Prefix{netip.MustParsePrefix("10.0.0.1/24"), netip.MustParsePrefix("10.0.1.1/24")}
	first, second := wire.NodeIDFrom(prefixes[0].Addr()), wire.NodeIDFrom(prefixes[1].Addr())
	for name, c := range map[string]struct {
		configured, current wire.NodeID
		prefixes            []netip.Prefix
		want                wire.NodeID
	}{
		"no address yet":              {0, 0, nil, 0},
		"the first address":           {0, 0, prefixes, first},
		"kept while a radio holds it": {0, second, prefixes, second},
		"kept while none has one":     {0, second, nil, second},
		"follows a new address":       {0, second, prefixes[:1], first},
		"configured":                  {7, 7, prefixes, 7},
	} {
		got := chooseID(c.configured, c.current, c.prefixes)
		if got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestDeviceMTU(t *testing.T) {
	usable := func(mtu int) *radioSlot { return &radioSlot{slot: slot{link: netstate.Link{MTU: mtu}}} }
	down := &radioSlot{slot: slot{link: netstate.Link{MTU: 600}, obstacle: "down"}}
	for name, c := range map[string]struct {
		configured int
		radios     []*radioSlot
		want       int
	}{
		"the smallest usable radio": {0, []*radioSlot{usable(2304), down, usable(1500)}, 1500 - wire.DataOverhead},
		"no more than Ethernet":     {0, []*radioSlot{usable(2304)}, 1500},
		"kept with no radio":        {0, []*radioSlot{down}, 1234},
		"configured":                {9000, []*radioSlot{usable(1500)}, 9000},
	} {
		got := deviceMTU(c.configured, 1234, c.radios)
		if got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestEachObstacleIsNamed(t *testing.T) {
	var link netstate.Link
	for _, step := range []struct {
		want string
		cure func()
	}{
		{"Ethernet", func() { link.MAC[5] = 1 }},
		{"down", func() { link.Up = true }},
		{"carrier", func() { link.Carrier = true }},
		{"address", func() { link.Prefixes = []netip.Prefix{netip.MustParsePrefix("10.0.0.1/24")} }},
		{"MTU", func() { link.MTU = 1500 }},
	} {
		got := obstacle(link, nil)
		if !strings.Contains(got, step.want) {
			t.Errorf("got %q, want a word of %s", got, step.want)
		}
		step.cure()
	}
	got := obstacle(link, nil)
	if got != "" {
		t.Errorf("a usable link waits because %s", got)
	}
}
