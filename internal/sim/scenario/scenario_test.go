package scenario

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/mcastd/mcastd/internal/base/tomlfile"
	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/mobility"
)

const (
	// five takes two lines, and sending four.
	five    = "[nodes]\ncount = 5\n"
	sending = five + "[[traffic]]\nsenders = [0]\n"
	drawn   = "[nodes]\ncount = 50\nspeed_mps = 5\n[[traffic]]\nsender_count = 5\nreceiver_count = 20\n"
)

func write(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "s.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func settings(texts ...string) []Setting {
	parsed := make([]Setting, len(texts))
	for i, text := range texts {
		parsed[i].Key, parsed[i].Value, _ = strings.Cut(text, "=")
	}
	return parsed
}

func load(t *testing.T, text string, changes ...string) *Scenario {
	t.Helper()
	s, err := Load(write(t, text), settings(changes...)...)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func joiners(setup *sim.Setup) (nodes []int) {
	for _, action := range setup.Actions {
		nodes = append(nodes, action.Node)
	}
	return nodes
}

func TestDefaultsAreThoseOfTheNS2Runs(t *testing.T) {
	s := load(t, five+"[[traffic]]\nsenders = [3, 1]\nreceivers = [4, 2]")
	setup, group := s.Setup(s.Seed), netip.MustParseAddr("239.1.0.1")
	equal(t, "the run", fmt.Sprintf("%s %s %d %s", s.Title, setup.Duration, setup.Seed, setup.Protocol.Name), "s 5m0s 1 adaptive")
	equal(t, "flows", setup.Flows, []sim.Flow{
		{Group: group, Senders: []int{3, 1}, Pattern: sim.Steady, Rate: 10, Size: 476, Start: 30 * time.Second, Stop: 290 * time.Second},
	})
	equal(t, "joins", setup.Actions, []sim.Action{
		{At: 250 * time.Millisecond, Verb: sim.Join, Node: 4, Group: group},
		{At: 750 * time.Millisecond, Verb: sim.Join, Node: 2, Group: group},
	})
}

func TestDefaultTimesShrinkWithTheDuration(t *testing.T) {
	setup := load(t, drawn, "duration=30s").Setup(1)
	equal(t, "start and stop", fmt.Sprint(setup.Flows[0].Start, setup.Flows[0].Stop), "3s 29s")
	if last := setup.Actions[len(setup.Actions)-1].At; last >= 3*time.Second {
		t.Errorf("the last join is at %s, after the traffic starts", last)
	}
}

func TestPlacement(t *testing.T) {
	for keys, want := range map[string]mobility.Point{
		"count = 4\nspacing_m = 10":                       {X: 30},
		"count = 4\nspacing_m = 10\ncolumns = 3":          {Y: 10},
		"positions = [[0, 0], [1, 1], [2, 2], [-3, 4.5]]": {X: -3, Y: 4.5},
	} {
		equal(t, keys, load(t, "[nodes]\n"+keys).Setup(1).Tracks[3:], []mobility.Track{mobility.Still(want)})
	}
}

func TestDraws(t *testing.T) {
	s := load(t, drawn)
	setup := s.Setup(7)
	senders, receivers := setup.Flows[0].Senders, joiners(setup)
	everyone := slices.Compact(slices.Sorted(slices.Values(slices.Concat(senders, receivers))))
	equal(t, "senders, receivers and distinct nodes", []int{len(senders), len(receivers), len(everyone)}, []int{5, 20, 25})
	equal(t, "the same seed", s.Setup(7), setup)
	if other := s.Setup(8); slices.Equal(other.Flows[0].Senders, senders) || slices.Equal(other.Tracks[0], setup.Tracks[0]) {
		t.Error("another seed draws the same")
	}

	more := load(t, drawn, "traffic[1].sender_count=9").Setup(7)
	equal(t, "tracks, with more senders", more.Tracks, setup.Tracks)
	equal(t, "receivers, with more senders", joiners(more), receivers)
	equal(t, "the first senders, with more senders", more.Flows[0].Senders[:5], senders)

	joined := joiners(load(t, drawn, "traffic[1].senders_join=true").Setup(7))
	equal(t, "receivers, with senders that join", joined, slices.Concat(senders, receivers[:15]))
}

func TestGroups(t *testing.T) {
	const table = "[[traffic]]\nsenders = [0, 1]\n"
	setup := load(t, five+table+"groups = 2\nrate_per_sender = 1\n"+table+"group = '239.1.0.2'\n"+table+"pattern = 'once'\nstart = '295s'").Setup(1)
	var got []string
	for _, flow := range setup.Flows {
		got = append(got, fmt.Sprint(flow.Group, flow.Rate, flow.Start))
	}
	equal(t, "flows", got, []string{"239.1.0.3 2 30s", "239.1.0.4 2 30.25s", "239.1.0.2 10 30s", "239.1.0.5 10 4m55s"})
}

func TestEventsAreInOrderOfTime(t *testing.T) {
	setup := load(t, sending+"[[event]]\nat = '9s'\naction = 'Fail'\nnodes = [2, 1]\n[[event]]\nat = '0s'\naction = 'join'\nnodes = [3]").Setup(1)
	equal(t, "actions", setup.Actions, []sim.Action{
		{Verb: sim.Join, Node: 3, Group: setup.Flows[0].Group},
		{At: 9 * time.Second, Verb: sim.Fail, Node: 2}, {At: 9 * time.Second, Verb: sim.Fail, Node: 1},
	})
}

func TestSettingsDisplaceTheirRivals(t *testing.T) {
	s := load(t, drawn+"rate_per_sender = 1\n[sweep]\nprotocols = ['puma']\nvary = ['traffic[1].rate=1,2']",
		"nodes.movement=../../../configs/scenarios/patrol.ns2", "protocol=flood",
		"traffic[1].senders=04", "traffic[1].receivers=0, 1", "traffic[1].rate=.5")
	setup := s.Setup(1)
	equal(t, "the run", fmt.Sprint(len(setup.Tracks), setup.Flows[0].Senders, joiners(setup), setup.Flows[0].Rate), "5 [4] [0 1] 0.5")
	equal(t, "what is left to sweep", len(s.Sweep.Protocols)+len(s.Sweep.Vary), 0)
}

func TestTheTopSpeedTakesTheLeastAlong(t *testing.T) {
	model := load(t, five+"min_speed_mps = 3", "nodes.speed_mps=1").Nodes.model()
	equal(t, "speeds", []float64{model.MinSpeed, model.MaxSpeed}, []float64{1, 1})
}

func TestAnyEditorWillDo(t *testing.T) {
	const plain = "protocol = 'cpuma'\n" + drawn + "pattern = 'poisson'\n[cpuma]\njitter = '5ms'\n"
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	if err != nil {
		t.Fatal(err)
	}
	want := load(t, plain).Setup(1)
	for name, text := range map[string]string{
		"a byte-order mark": "\ufeff" + plain,
		"CRLF":              strings.ReplaceAll(plain, "\n", "\r\n"),
		"UTF-16":            utf16,
		"stray spaces":      strings.NewReplacer("\n", " \t\n  ", "= '", "=\u00a0' ", "5ms", "5 ms ").Replace(plain),
		"capitals":          strings.NewReplacer("cpuma", "CPUMA", "poisson", "Poisson").Replace(plain),
	} {
		equal(t, name, load(t, text).Setup(1), want)
	}
}

func TestManualHasEveryKey(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/scenarios.md")
	if err != nil {
		t.Fatal(err)
	}
	s := defaults()
	for heading, table := range map[string]any{
		"Top of the file": s, "[nodes]": &s.Nodes, "[radio]": &s.Radio, "[sweep]": &s.Sweep, "[[traffic]]": new(Traffic), "[[event]]": new(Event),
		"[[wire]]": new(Wire), "[[channel]]": new(Channel),
	} {
		_, section, _ := strings.Cut(string(manual), "\n## "+heading+"\n")
		section, _, _ = strings.Cut(section, "\n## ")
		for _, key := range tomlfile.Keys(table) {
			if strings.Contains(key.Name, ".") || slices.Contains([]string{"traffic", "event", "channel", "wire"}, key.Name) {
				continue // a table, with a section here or in configuration.md
			}
			if heading == "[[channel]]" && slices.ContainsFunc(tomlfile.Keys(&s.Radio), func(k tomlfile.Key) bool { return k.Name == key.Name }) {
				continue
			}
			_, row, found := strings.Cut(section, "\n| `"+key.Name+"` |")
			row, _, _ = strings.Cut(row, "\n")
			if limits := strings.Replace(key.Range, ",", " to ", 1); !found || !strings.Contains(row, limits) {
				t.Errorf("%s has no row for %s with the range %q", heading, key.Name, limits)
			}
		}
	}
}

func TestATotalRateIsSharedAmongTheGroups(t *testing.T) {
	flows := load(t, five+"[[traffic]]\nsenders = [0, 1]\ngroups = 4\ntotal_rate = 10").Setup(1).Flows
	if len(flows) != 4 || flows[3].Rate != 2.5 {
		t.Errorf("got %+v", flows)
	}
}
