package replay

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/medium"
	"github.com/mcastd/mcastd/internal/sim/mobility"
	"github.com/mcastd/mcastd/internal/sim/scenario"
)

func writeFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "test.toml")
	labtest.Must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func load(t *testing.T, text string) *scenario.Scenario {
	t.Helper()
	s, err := scenario.Load(writeFile(t, text))
	labtest.Must(t, err)
	return s
}

func TestLinksFollowMovement(t *testing.T) {
	at := func(seconds int, x float64) mobility.Waypoint {
		return mobility.Waypoint{At: time.Duration(seconds) * time.Second, Point: mobility.Point{X: x}}
	}
	// The third node walks away from the first at 10 m/s, past the second, and jumps back.
	r := newReach(&sim.Setup{Radio: medium.Config{RangeM: 100}, Tracks: []mobility.Track{
		{at(0, 0)}, {at(0, 155)}, {at(0, 0), at(30, 300), at(30, 0)},
	}})
	quality := lab.Quality{Loss: 0.5}
	if got, want := r.topology(quality), (lab.Topology{Nodes: 3, Edges: []lab.Edge{{A: 1, B: 3, Quality: quality}}}); !reflect.DeepEqual(got, want) {
		t.Errorf("the start is %v, want %v", got, want)
	}
	got := map[int][]linkChange{}
	for second := range 40 {
		if changes := r.moveTo(time.Duration(second)*time.Second + time.Millisecond); changes != nil {
			got[second] = changes
		}
	}
	want := map[int][]linkChange{6: {{2, 3, true}}, 10: {{1, 3, false}}, 26: {{2, 3, false}}, 30: {{1, 3, true}}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("the changes by second are %v, want %v", got, want)
	}
	if !r.inRange(1, 3) || !r.inRange(3, 1) || r.inRange(2, 3) {
		t.Errorf("the links at the end are %v", r.linked)
	}
}

func TestTheRangeItselfIsInRange(t *testing.T) {
	r, err := New(load(t, "nodes.positions = [[0, 0], [150, 200], [0, -250.01]]"), Options{})
	labtest.Must(t, err)
	if want := []lab.Edge{{A: 1, B: 2}}; !slices.Equal(r.Topology.Edges, want) {
		t.Errorf("the links are %v, want %v", r.Topology.Edges, want)
	}
}

func TestScriptSendsWhatTheSimulatorDoes(t *testing.T) {
	setup := load(t, `
duration = "10s"
nodes = {count = 3, spacing_m = 100}
traffic = [
  {senders = [0, 1], receivers = [2], rate = 3, start = "0s", stop = "7s", groups = 2},
  {senders = [2, 0], receivers = [1], pattern = "once", start = "4s"},
]`).Setup(1)
	var nodes []int
	packets, last := uint64(0), step{}
	for s := range script(setup) {
		if s.At < last.At || s.At == last.At && last.Verb == send && s.Verb != send {
			t.Errorf("%v comes after %v", s, last)
		}
		if last = s; s.Verb == send {
			packets++
			if s.Group == setup.Flows[0].Group {
				nodes = append(nodes, s.Node)
			}
		}
	}
	simulated, err := sim.Run(t.Context(), setup)
	labtest.Must(t, err)
	if packets != simulated.Sent || !slices.Equal(nodes[:4], []int{0, 1, 0, 1}) {
		t.Errorf("%d packets, the first group's from %v; want %d, in turns", packets, nodes, simulated.Sent)
	}
}

func TestPoissonKeepsItsRate(t *testing.T) {
	setup := load(t, `
nodes.count = 1
traffic = [{senders = [0], pattern = "poisson", rate = 100, start = "10s", stop = "110s"}]`).Setup(1)
	steps := slices.Collect(script(setup))
	if len(steps) < 9600 || len(steps) > 10400 || steps[0].At < 10*time.Second {
		t.Errorf("%d packets from %s, want about 10000 from 10s", len(steps), steps[0].At)
	}
}

func TestDaemonsGetTheScenariosSettingsUnderAFiles(t *testing.T) {
	r, err := New(load(t, `
nodes.count = 2
protocol = "puma"
puma = {jitter = "1500us", max_parents = 2}
smra.stable_level = 3
link.sensitivity_dbm = -70
limits.hops = 9`), Options{Config: writeFile(t, `
interfaces = ["wlan0"]
node_id = "10.9.9.9"
wire.control_group = "224.0.0.200"
limits.hops = 7`)})
	labtest.Must(t, err)
	text, err := configText(r.config)
	labtest.Must(t, err)
	got, err := config.Load(writeFile(t, string(text)))
	labtest.Must(t, err)
	if !reflect.DeepEqual(&got, r.config) || got.Protocol != "puma" || got.Limits.Hops != 7 || strings.Count(string(text), " = ") != 9 {
		t.Errorf("the daemons would read:\n%s", text)
	}
}

func TestDaemonsGetAFilesRules(t *testing.T) {
	r, err := New(load(t, "nodes.count = 2\nlimits.hops = 9"), Options{Config: writeFile(t, `
link_local_groups = []
[[rule]]
group = "239.8.0.0/16"
hold_time = "30s"
rate_kbps = 800
[[rule]]
group = "ff05::1"
action = "deny"`)})
	labtest.Must(t, err)
	text, err := configText(r.config)
	labtest.Must(t, err)
	got, err := config.Load(writeFile(t, string(text)))
	labtest.Must(t, err)
	if !reflect.DeepEqual(&got, r.config) || len(got.Rules) != 2 || len(got.LinkLocal) != 0 || got.Limits.Hops != 9 {
		t.Errorf("the daemons would read:\n%s", text)
	}
}

func TestRefusals(t *testing.T) {
	for want, text := range map[string]string{
		"251 nodes, past the lab's limit of 250": "nodes.count = 251",
		"no traffic to play":                     "nodes.count = 250",
		"cannot play a [[wire]]":                 "nodes.count = 2\nwire = [{nodes = [0, 1]}]",
		"cannot play a [[channel]]":              "nodes.count = 2\nchannel = [{nodes = [0, 1]}]",
		"cuts or restores":                       "nodes.count = 2\nevent = [{at = '1s', action = 'cut', interface = 'radio', nodes = [0]}]",
		"loss in bursts":                         "nodes.count = 2\nradio.loss_burst = '1s'",
		"HaLow":                                  "nodes.count = 2\nradio.preset = 'halow'",
		"its busy time":                          "nodes.count = 2\nradio.survey = true",
		"would deliver":                          "nodes.count = 50\ntraffic = [{senders = [0], receiver_count = 49, rate = 1000}]",
	} {
		if _, err := New(load(t, text), Options{Traffic: true}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestATableKeepsItsNumbersAndAddsItsLoss(t *testing.T) {
	table := writeFile(t, "from,to,delivery\n7,3,0.5\n3,7,1\n")
	r, err := New(load(t, "radio.loss = 0.5\nnodes.links = '"+table+"'"), Options{Quality: lab.Quality{Delay: time.Second}})
	labtest.Must(t, err)
	want := lab.Topology{Nodes: 2, Numbers: []int{3, 7}, Edges: []lab.Edge{
		{A: 3, B: 7, OneWay: true, Quality: lab.Quality{Loss: 0.5, Delay: time.Second}},
		{A: 7, B: 3, OneWay: true, Quality: lab.Quality{Loss: 0.75, Delay: time.Second}},
	}}
	if !reflect.DeepEqual(r.Topology, want) {
		t.Errorf("got %+v, want %+v", r.Topology, want)
	}
}
