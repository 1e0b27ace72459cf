package compat

import (
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/internal/sim/scenario"
)

// The saved joins are read in internal/host/daemon, which keeps their type to itself.

func TestConfiguration(t *testing.T) {
	got, err := config.Load("testdata/mcastd.toml")
	must(t, err)
	must(t, got.Validate())
	expectSame(t, "lf-odmrp", got.Choice().Name)
	expectSame(t, config.Config{
		Interfaces: []string{"wlan0", "wlan1"}, Socket: "/run/mesh.sock", SocketGroup: "mesh", KeyFile: "/etc/mcastd/keys",
		NodeID: meshtest.ID(7),
		Log:    config.Log{Level: "debug", Format: "json"},
		Device: config.Device{Name: "mesh0", MTU: 1400, CaptureRadios: true},
		WiFi:   config.Default().WiFi, // The file is older than this table.
		LAN:    config.LAN{Interfaces: []string{"eth0"}, QueryInterval: time.Minute, Groups: 100, HostGroups: 10},
		Wire:   config.Wire{EtherType: 0x88B6, ControlGroup: netip.MustParseAddr("224.0.0.253"), ControlPort: 1022},
		Policy: policy.Policy{
			LinkLocal: []netip.Addr{netip.MustParseAddr("224.0.0.251")},
			Rules: []policy.Rule{{
				Group:     policy.Groups{Prefix: netip.MustParsePrefix("239.2.3.0/24")},
				Treatment: policy.Treatment{Action: policy.Flood, Join: true, HoldTime: 30 * time.Second, HopLimit: 4, RateKbps: 64.5},
			}},
		},
		Routing: got.Routing, // Load has refused any key that is gone, or whose type or range no longer fits.
	}, got)
}

func TestScenario(t *testing.T) {
	const path = "testdata/scenario.toml"
	s, err := scenario.Load(path)
	must(t, err)
	setup := s.Setup(s.Seed)
	expectSame(t, []any{uint64(7), time.Minute, "cpuma", 6}, []any{setup.Seed, setup.Duration, setup.Protocol.Name, len(setup.Tracks)})
	expectSame(t, []int{0, 1}, s.Traffic[0].Senders)
	expectSame(t, 20*time.Second, *s.Events[0].At)

	sweep, err := scenario.LoadSweep(path, nil, nil)
	must(t, err)
	expectSame(t, []any{[]string{"cpuma", "flood"}, 3, 2}, []any{sweep.Protocols, sweep.Seeds, sweep.Points()})
}
