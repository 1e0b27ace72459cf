package sim_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/scenario"
)

// camps floods 100 packets, from 10 s to 20 s, to a camp that the first radio does not reach.
const camps = `
protocol = "flood"
duration = "21s"
link.hello_interval = "0s"
nodes.positions = [[0, 0], [200, 0], [900, 0], [1100, 0]]
traffic = [{senders = [0], receivers = [3], start = "10s", stop = "20s"}]
`

func setupOf(t *testing.T, text string) *sim.Setup {
	t.Helper()
	path := filepath.Join(t.TempDir(), "s.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	s, err := scenario.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	return s.Setup(s.Seed)
}

func TestWiresAndChannelsJoinCamps(t *testing.T) {
	const (
		wire    = "wire = [{name = 'x', nodes = [1, 2]}]\n"
		channel = "channel = [{name = 'x', nodes = [1, 2], preset = 'ofdm', range_m = 1000}]\n"
		cut     = "event = [{at = '12s', action = 'cut', interface = 'x', nodes = [2]}, {at = '15s', action = 'restore', interface = 'x', nodes = [2]}]"
		reboot  = "event = [{at = '12s', action = 'cut', interface = 'x', nodes = [2]}, {at = '13s', action = 'fail', nodes = [2]}, {at = '14s', action = 'recover', nodes = [2]}]"
	)
	for name, test := range map[string]struct {
		text      string
		delivered uint64
	}{
		"nothing":                {"", 0},
		"a wire":                 {wire, 100},
		"a channel":              {channel, 100},
		"a channel out of range": {"channel = [{nodes = [1, 2]}]", 0},
		"a wire that is cut":     {wire + cut, 70},
		"a channel that is cut":  {channel + cut, 70},
		"a cut outlasts a crash": {wire + reboot, 20},
		"the first radio is cut": {wire + "event = [{at = '16s', action = 'cut', interface = 'radio', nodes = [3]}]", 60},
	} {
		got := run(t, setupOf(t, camps+test.text))
		if got.Expected != 100 || got.Delivered != test.delivered || got.ReachableRatio != got.DeliveryRatio {
			t.Errorf("%s: %+v", name, got)
		}
	}

	wired, aired := run(t, setupOf(t, camps+wire)), run(t, setupOf(t, camps+channel))
	if wired.WireFrames < 100 || wired.WireBytes != 532*wired.WireFrames || wired.AirtimeS >= aired.AirtimeS {
		t.Errorf("a wire's frames should take no airtime: %+v", wired)
	}
	if aired.WireFrames != 0 || aired.DataFrames < wired.DataFrames+100 {
		t.Errorf("a further radio's frames should count: %+v", aired)
	}
}

func TestATablesNumbersServeEveryKey(t *testing.T) {
	table, err := filepath.Abs("../../configs/scenarios/village.csv") // nodes 1, 2, 3, 5, 6 and 9
	if err != nil {
		t.Fatal(err)
	}
	got := run(t, setupOf(t, `
		protocol = "flood"
		duration = "21s"
		nodes.links = '`+table+`'
		radio.loss = 1
		wire = [{nodes = [9, 5]}]
		traffic = [{senders = [9], receivers = [5], start = "10s", stop = "20s"}]
		event = [{at = "14s", action = "fail", nodes = [5]}]`))
	if got.Sent != 100 || got.Expected != 40 || got.Delivered != 40 {
		t.Errorf("got %+v", got)
	}
}
