package config

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/pkg/protocol/puma"
)

func load(t *testing.T, text string) (Config, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func expectSame(t *testing.T, want, got Config) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{}), cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

const tuned = `
interfaces = ["wlan0", " wlan1"]
protocol = " SMRA "
node_id = "0.0.0.7"
[log]
format = "JSON"
[limits]
hops = 9
[SMRA]
jitter = "3ms"
[puma]
jitter = "4ms"
`

func TestLoadChangesOnlyWhatTheFileSays(t *testing.T) {
	got, err := load(t, "\ufeff"+strings.ReplaceAll(tuned, "\n", " \r\n"))
	if err != nil {
		t.Fatal(err)
	}
	want := Default()
	want.Interfaces, want.Protocol, want.NodeID = []string{"wlan0", "wlan1"}, "smra", 7
	want.Log.Format, want.Limits.Hops = "json", 9
	want.Tables["smra"].(*puma.SMRA).Jitter = 3 * time.Millisecond
	want.Tables["puma"].(*puma.PUMA).Jitter = 4 * time.Millisecond
	expectSame(t, want, got)
}

func TestChoiceFollowsAFlagToItsTable(t *testing.T) {
	c, err := load(t, tuned)
	if err != nil {
		t.Fatal(err)
	}
	c.Protocol = "PUMA"
	if err := c.Validate(); err != nil {
		t.Fatal(err)
	}
	want, _ := protocols.Lookup("puma")
	want.Config.(*puma.PUMA).Jitter = 4 * time.Millisecond
	if diff := cmp.Diff(want, c.Choice()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestNamesFromFlagsAreForgivenLikeThoseOfAFile(t *testing.T) {
	c := Default()
	c.Interfaces, c.Protocol, c.Log.Level = []string{"wlan0"}, " LF_ODMRP ", " DEBUG "
	if err := c.Validate(); err != nil || c.Protocol != "lf-odmrp" || c.Log.Level != "debug" {
		t.Errorf("got %q and %q, %v", c.Protocol, c.Log.Level, err)
	}
}

func TestLoadRefuses(t *testing.T) {
	for text, want := range map[string]string{
		`interface = ["wlan0"]`:               "f:1: interface: unknown key: did you mean interfaces?",
		`interfaces = "wlan0"`:                `f:1: interfaces: "wlan0" is not a list: write it in brackets, as ["wlan0"]`,
		"interfaces = [\n'a',\n'a']":          `f:3: interfaces[2]: "a" is repeated`,
		`interfaces = ["mcast0"]`:             `f:1: interfaces[1]: "mcast0" is the device that mcastd creates`,
		`interfaces = ["wlan0,wlan1"]`:        `f:1: interfaces[1]: "wlan0,wlan1" cannot name an interface`,
		"\nprotocol = 'ospf'":                 `f:2: protocol: unknown protocol "ospf"`,
		"socket = ''":                         `f:1: socket: socket path "" names no file`,
		"node_id = 'seven'":                   `f:1: node_id: "seven" is not a node ID`,
		"[log]\nlevel = 'loud'":               `f:2: log.level: "loud" is unknown: use one of debug, info, warn, error`,
		"[device]\nname = 'sixteen-letters.'": "f:2: device.name: ",
		"[device]\nmtu = 100":                 "f:2: device.mtu: 100 is too small",
		"[wire]\nethertype = 0x0800":          "f:2: wire.ethertype: 0x0800 belongs to IPv4",
		"[wire]\ncontrol_group = '239.1.1.1'": "f:2: wire.control_group: not a link-local IPv4 group",
		"[wire]\ncontrol_port = 0":            "f:2: wire.control_port: 0 is out of range",
		"[link]\nhello_interval = '1m'":       "f:2: link.neighbor_timeout (16s) must be longer",
		"[smra]\n\nannounce_interval = '1m'":  "f:3: smra: entry_timeout (",
		"[[rule]]\ngroups = '239.1.1.1'":      "f:2: rule[1].groups: unknown key: did you mean group? If not, it belongs under [lan] or [limits]",
		"[lan]\nhold_time = '1s'":             "f:2: lan.hold_time: unknown key: it belongs under [[rule]] or [ecds] or [stm]",
		"join = true":                         "f:1: join: unknown key: it belongs under [[rule]]",
		"[flood]\njitter = 10":                "f:2: flood.jitter: 10 has no unit",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestValidateJudgesWhatFlagsSet(t *testing.T) {
	for want, override := range map[string]func(*Config){
		"no mesh interface": func(c *Config) { c.Interfaces = nil },
		"is repeated":       func(c *Config) { c.Interfaces = append(c.Interfaces, "wlan0") },
		"unknown protocol":  func(c *Config) { c.Protocol = "ospf" },
		"choose a shorter":  func(c *Config) { c.Socket = strings.Repeat("s", 108) },
		"log.format":        func(c *Config) { c.Log.Format = "xml" },
	} {
		c := Default()
		c.Interfaces = []string{"wlan0"}
		override(&c)
		if err := c.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
