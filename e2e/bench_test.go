package e2e

import (
	"encoding/json"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/lab/traffic"
)

// A benchCase is one of the cases that mcastlab bench --json prints.
type benchCase struct {
	Name    string
	Routers []struct{ Figures map[string]*float64 }
}

// briefBench runs each case once on the built-in daemon, as briefly as it can.
func briefBench(t *testing.T, args ...string) []benchCase {
	t.Helper()
	cmd, out := newTerminal(t).mcastlab(append([]string{"bench", "--runs", "1", "--settle", "100ms", "--duration", "100ms", "--json"}, args...)...)
	t.Cleanup(func() { t.Log(out) })
	scratch, err := os.MkdirTemp("", "")
	must(t, err)
	cmd.Env = append(os.Environ(), "PATH=", "TMPDIR="+scratch)
	must(t, cmd.Run())
	must(t, os.Remove(scratch)) // fails unless the labs have gone
	var report struct {
		BuiltIn bool `json:"built_in_mcastd"`
		Cases   []benchCase
	}
	must(t, json.Unmarshal([]byte(out.String()), &report))
	if !report.BuiltIn {
		t.Fatal("want the built-in daemon")
	}
	return report.Cases
}

func TestBenchGivesEveryFigureOfItsCases(t *testing.T) {
	t.Parallel()
	cases := briefBench(t, "lossy", "repair", "join", "idle", "speed", "--protocol", "flood")
	want := map[string]string{
		"lossy":  "delivery_ratio duplicates frames_per_packet data_frames_per_packet control_frames_per_packet",
		"repair": "stream_lost_s longest_gap_s delivery_ratio duplicates",
		"join":   "first_data_s",
		"idle":   "core_share",
		"speed":  "median_delay_s relay_cpu_s_per_packet delivery_ratio top_packets_per_s peak_memory_bytes",
	}
	if len(cases) != len(want) {
		t.Fatalf("want %d cases", len(want))
	}
	for _, c := range cases {
		for key := range strings.FieldsSeq(want[c.Name]) {
			if value, ok := c.Routers[0].Figures[key]; !ok || value != nil && *value < 0 {
				t.Errorf("%s has no sound %s", c.Name, key)
			}
		}
	}
}

func TestBenchSoaksAndInvents(t *testing.T) {
	t.Parallel()
	cases := briefBench(t, "soak", "invented", "--duration", "120ms")
	for i, keys := range []string{
		"early_resident_bytes mid_heap_bytes late_goroutines late_descriptors",
		"invented taken_in_ratio refused limits_named peak_memory_bytes",
	} {
		for key := range strings.FieldsSeq(keys) {
			if value := cases[i].Routers[0].Figures[key]; value == nil || *value <= 0 {
				t.Errorf("%s has no %s above zero", cases[i].Name, key)
			}
		}
	}
}

func TestBenchRefusesBadInput(t *testing.T) {
	t.Parallel()
	tm := newTerminal(t)
	broken := filepath.Join(t.TempDir(), "mcastctl")
	must(t, os.Symlink(tm.program, broken)) // a program that refuses a peer's arguments
	for want, args := range map[string][]string{
		`unknown case "losy": choose one of lossy`:   {"losy"},
		`unknown protocol "pumma"`:                   {"--protocol", "puma,pumma"},
		"invented needs an open mesh":                {"invented", "--keys"},
		"soak measures only mcastd":                  {"soak", "--nrlsmf", broken},
		"--keys needs --protocol":                    {"--keys", "--protocol", ""},
		"--runs takes 1 or more":                     {"--runs", "0"},
		"take 100ms or more":                         {"--duration", "0s"},
		"there is no router to measure":              {"--protocol", ""},
		"give the path of an mcastd binary":          {"--mcastd", "/no/such/mcastd"},
		"give the path of an nrlsmf binary":          {"--nrlsmf", "/no/such/nrlsmf"},
		"--nrlsmf-mode needs --nrlsmf":               {"--nrlsmf-mode", "flood"},
		`unknown mode of nrlsmf "fast"`:              {"--nrlsmf", broken, "--nrlsmf-mode", "fast"},
		"nrlsmf-flood: the daemon of node 1 did not": {"--nrlsmf", broken, "--protocol", ""},
	} {
		cmd, out := tm.mcastlab(append([]string{"bench"}, args...)...)
		if err := cmd.Run(); err == nil || !out.has(want) || strings.Count(out.String(), "\n") != 1 {
			t.Errorf("%q: got %v and %q, want a failure and one line with %q", args, err, out, want)
		}
	}
}

func TestALoadIsCountedOnTheAirAndAtTheSink(t *testing.T) {
	t.Parallel()
	mesh := labtest.New(t, lab.Line(2))
	for _, node := range mesh.Nodes() {
		radio, err := node.Netlink.LinkByName(lab.RadioName)
		must(t, err)
		must(t, node.Netlink.RouteAdd(&netlink.Route{LinkIndex: radio.Attrs().Index, Dst: &net.IPNet{IP: net.IPv4zero, Mask: net.CIDRMask(0, 32)}}))
	}
	must(t, mesh.Node(1).Radio.CountBareIP(group.Addr()))
	sink, err := traffic.NewSink(mesh.Node(2), group)
	must(t, err)
	defer sink.Close()
	offer := func(to netip.AddrPort) (sent int) {
		eventually(t, "a load is sent", func() bool {
			sent, err = traffic.Load{Group: to, TTL: 1, Size: 1200, Rate: 5000, Duration: 20 * time.Millisecond}.Offer(t.Context(), mesh.Node(1))
			must(t, err)
			return sent > 0
		})
		return sent
	}
	control, data := offer(netip.MustParseAddrPort("224.0.0.55:5555")), offer(group)
	eventually(t, "each datagram is counted once", func() bool {
		arrived, err := sink.Count()
		must(t, err)
		usage, err := mesh.Usage()
		must(t, err)
		return int(arrived) == data && int(usage.Data.Frames) == data && int(usage.Control.Frames) == control
	})
}
