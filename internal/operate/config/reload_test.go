package config

import (
	"slices"
	"strings"
	"testing"
)

func mustLoad(t *testing.T, text string) *Config {
	t.Helper()
	c, err := load(t, text)
	if err != nil {
		t.Fatal(err)
	}
	return &c
}

func TestAReloadTakesAllButTheKeysThatNeedARestart(t *testing.T) {
	running, read := mustLoad(t, `interfaces = ["wlan0"]`), mustLoad(t, `
interfaces = ["wlan0", "wlan1"]
protocol = "puma"
node_id = "0.0.0.7"
socket = "/run/other.sock"
device = {name = "mesh9", mtu = 1300}
wire = {control_port = 2000}
limits = {hops = 9}
puma = {jitter = "4ms"}
[[rule]]
group = "239.1.0.0/16"
hop_limit = 2
`)
	next, err := running.Reloaded(read)
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct{ got, want []string }{
		"applied": {running.Differences(next), []string{"device.mtu", "interfaces", "limits.hops", "puma.jitter", "rule"}},
		"left":    {next.Differences(read), []string{"device.name", "node_id", "protocol", "socket", "wire.control_port"}},
	} {
		if slices.Sort(c.got); !slices.Equal(c.got, c.want) {
			t.Errorf("%s: got %v, want %v", name, c.got, c.want)
		}
	}
}

func TestAnEmptyListIsNoDifference(t *testing.T) {
	a, b := mustLoad(t, `interfaces = ["wlan0"]`), mustLoad(t, "interfaces = [\"wlan0\"]\nlan = {interfaces = []}")
	if got := slices.Concat(a.Differences(b), b.Differences(a)); len(got) > 0 {
		t.Errorf("they differ in %v", got)
	}
}

func TestAReloadThatDoesNotFitTheRunningDeviceIsRefused(t *testing.T) {
	running, read := mustLoad(t, `interfaces = ["wlan0"]`), mustLoad(t, "interfaces = [\"mcast0\"]\ndevice = {name = \"mesh9\"}")
	if _, err := running.Reloaded(read); err == nil || !strings.Contains(err.Error(), "restart mcastd") {
		t.Errorf("got %v", err)
	}
}

func TestWhereMetricsListen(t *testing.T) {
	for listen, want := range map[string]string{
		":9888": "[::]:9888", "localhost:9888": "127.0.0.1:9888", "10.0.0.1:80": "10.0.0.1:80", "[::1]:9888": "[::1]:9888",
	} {
		if got, err := (Metrics{listen}).Address(); err != nil || got.String() != want {
			t.Errorf("%q: got %v, %v, want %s", listen, got, err, want)
		}
	}
	for _, listen := range []string{"9888", "10.0.0.1", "node1:9888", ":0", ":65536", "239.1.1.1:9888"} {
		if _, err := load(t, "[metrics]\nlisten = '"+listen+"'"); err == nil || !strings.Contains(err.Error(), "f:2: metrics.listen: ") {
			t.Errorf("%q: got %v", listen, err)
		}
	}
}
