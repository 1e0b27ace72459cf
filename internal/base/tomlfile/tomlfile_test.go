package tomlfile

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/BurntSushi/toml"
	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/mcastd/mcastd/internal/base/setting"
)

type timers struct {
	Period  time.Duration `toml:"period" range:"10ms,1m"`
	Timeout time.Duration `toml:"timeout"`
}

func (t timers) Validate() error {
	if t.Timeout < t.Period {
		return setting.Refuse("timeout", "shorter than period: raise it")
	}
	return nil
}

type burst struct {
	Size uint8 `toml:"size"`
}

type flow struct {
	Group  netip.Addr `toml:"group"`
	Rate   float64    `toml:"rate" range:"0.1,100"`
	Nodes  []int      `toml:"nodes" range:"0,9"`
	Bursts []burst    `toml:"burst"`
}

func (f *flow) Validate() error {
	if f.Rate == 0 {
		return errors.New("no rate: give one")
	}
	return nil
}

type common struct {
	Name   string         `toml:"name"`
	Tables map[string]any `toml:",inline"`
}

type scenario struct {
	common
	Quiet bool             `toml:"quiet"`
	Seed  *int             `toml:"seed"`
	Flows []flow           `toml:"flow"`
	Sites map[string]burst `toml:"site"`
}

func defaults() *scenario {
	return &scenario{common: common{Name: "plain", Tables: map[string]any{"lf-odmrp": &timers{time.Second, time.Minute}}}}
}

func load(t *testing.T, text string) (*scenario, string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	got := defaults()
	if _, err := Load(path, 1<<10, got); err != nil {
		return nil, strings.TrimPrefix(err.Error(), path)
	}
	return got, ""
}

func expectSame(t *testing.T, want, got *scenario) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmp.AllowUnexported(scenario{}), cmpopts.EquateComparable(netip.Addr{})); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

const everyShape = `
name = " field "
quiet = true
seed = 7
site.hill.size = 3
[LF_ODMRP]
period = "250 ms"
[[flow]]
group = "239.1.2.3"
rate = 10
nodes = [1, 2]
[[flow.burst]]
size = 255
`

func TestLoadBindsEveryShapeOverDefaults(t *testing.T) {
	got, refusal := load(t, everyShape)
	if refusal != "" {
		t.Fatal(refusal)
	}
	expectSame(t, &scenario{
		common: common{"field", map[string]any{"lf-odmrp": &timers{250 * time.Millisecond, time.Minute}}},
		Quiet:  true,
		Seed:   new(7),
		Flows:  []flow{{netip.MustParseAddr("239.1.2.3"), 10, []int{1, 2}, []burst{{255}}}},
		Sites:  map[string]burst{"hill": {3}},
	}, got)
}

func TestLoadRefusesWithLineCauseAndCure(t *testing.T) {
	for text, want := range map[string]string{
		"\nnmae = 'x'":                 ":2: nmae: unknown key: did you mean name?",
		"zzz = 1\naaa = 1":             ":1: zzz: unknown key: use one of name, lf-odmrp, quiet, seed, flow, site",
		"period = '1s'":                ":1: period: unknown key: it belongs under [lf-odmrp]",
		"[lf-odmrp]\nquiet = true":     ":2: lf-odmrp.quiet: unknown key: move it to the top of the file",
		"[lf-odmrp]\n[LF_ODMRP]":       ":1: lf-odmrp: given both as [LF_ODMRP] and as [lf-odmrp]: keep one",
		"[LF_ODMRP]\nperiod = 3":       `:2: lf-odmrp.period: 3 has no unit: write a duration in quotes, such as "3s"`,
		"lf-odmrp.period = '3'":        `:1: lf-odmrp.period: "3" is not a duration: write a number and a unit`,
		"lf-odmrp.period = '1 5s'":     `:1: lf-odmrp.period: "1 5s" is not a duration`,
		"lf-odmrp.period = '9ms'":      ":1: lf-odmrp.period: 9ms is out of range: choose from 10ms to 1m",
		"[lf-odmrp]\n\ntimeout = '0s'": ":3: lf-odmrp.timeout: shorter than period: raise it",
		"[lf-odmrp]\nperiod = 3s":      `:2: lf-odmrp: expected a top-level item to end`,
		"name = 'a'\nname = 'b'":       ":2: Key 'name' has already been defined: give it only once",
		"[[flow]]\n[site":              ":2: expected '.' or ']' to end table name, but got the end of the file instead: write a heading as [name]",
		"[site]\n[[flow]\n":            ":2: expected end of table array name",
		"\nname =\nseed = 1":           ":2: name: expected value",
		"\nname\nseed = 1":             ":2: expected '.' or '='",
		"name = 1979-05-27 07:32:00":   ":1: name: a date or time is not text",
		"quiet = 'yes'":                `:1: quiet: "yes" is neither true nor false`,
		"seed = 2.0":                   ":1: seed: 2.0 is not a plain whole number",
		"site = 1":                     ":1: site: 1 is not a table: write [site]",
		"site.'a b'.size = 256":        `:1: site."a b".size: 256 is out of range: choose from 0 to 255`,
		"[flow]":                       ":1: flow: a table is not a list: write [[flow]]",
		"[[flow]]\nnodes = 1":          ":2: flow[1].nodes: 1 is not a list: write it in brackets, as [1]",
		"[[flow]]\nrate = nan":         ":2: flow[1].rate: NaN is not a plain number",
		"[[flow]]\ngroup = 'all'":      `:2: flow[1].group: "all" is not an IP address`,

		"[[flow]]\nrate = 1\n[[flow]]\n[[flow]]\nrate = 1":                                    ":3: flow[2]: no rate: give one",
		"[[flow]]\nrate = 101\n[[flow]]\nrate = 1":                                            ":2: flow[1].rate: 101 is out of range",
		"[[flow]]\n[[flow.burst]]\n[[flow]]\n[[flow.burst]]\nsize = -1\n[[flow.burst]]":       ":5: flow[2].burst[1].size: -1 is out of range",
		"flow = [\n{rate = 1.5}, # ]\n{nodes = [1,\n10]},\n]":                                 ":4: flow[2].nodes[2]: 10 is out of range",
		"name = \"\"\"\nquiet = 1 \\\"\"\" \n\"\"\"\"\n# quiet = 2\n\"qui\\u0065t\" = 3 # no": ":5: quiet: 3 is neither true nor false",
	} {
		if _, got := load(t, text); !strings.HasPrefix(got, want) || strings.Contains(got, "\n") {
			t.Errorf("%q\n got %s\nwant %s", text, got, want)
		}
	}
}

func TestSetChangesOneKey(t *testing.T) {
	got, _ := load(t, everyShape)
	for key, text := range map[string]string{
		"name": "12", "quiet": "false", "lf_odmrp.period": "2s", "flow[1].nodes": "3, 4", "flow[1].burst": "[{size = 9}]", "site.dale.size": "1",
	} {
		if err := Set(got, key, text); err != nil {
			t.Error(err)
		}
	}
	expectSame(t, &scenario{
		common: common{"12", map[string]any{"lf-odmrp": &timers{2 * time.Second, time.Minute}}},
		Seed:   new(7),
		Flows:  []flow{{netip.MustParseAddr("239.1.2.3"), 10, []int{3, 4}, []burst{{9}}}},
		Sites:  map[string]burst{"hill": {3}, "dale": {1}},
	}, got)
}

func TestSetAndCheckRefuse(t *testing.T) {
	for setting, want := range map[string]string{
		"lf-odmrp.period=3":   "lf-odmrp.period: 3 has no unit",
		"lf-odmrp.period=2m":  "lf-odmrp.period: 2m0s is out of range",
		"lf-odmrp.peroid=1s":  "lf-odmrp.peroid: unknown key: did you mean period?",
		"lf-odmrp.timeout=0s": "lf-odmrp.timeout: shorter than period",
		"flow[1].rate=1":      "flow[1]: no such element: there are 0",
		"flow[x].rate=1":      "flow[x].rate: not a key",
		"seed=many":           `seed: "many" is not a plain whole number`,
	} {
		root := defaults()
		key, text, _ := strings.Cut(setting, "=")
		err := Set(root, key, text)
		if err == nil {
			err = Check(root)
		}
		if err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", setting, err, want)
		}
	}
}

// FuzzBind holds the line scanner to the library's reading of a document, and
// shows that no document makes the binder panic.
func FuzzBind(f *testing.F) {
	f.Add(everyShape)
	f.Add("a = {b = [[1.5, 'x'], []], 'c.d' = '''\n]'''}\n[[e . f]]\n\"\" = 07:32:00 # [g]")
	f.Fuzz(func(t *testing.T, text string) {
		var document map[string]any
		meta, err := toml.Decode(text, &document)
		if err != nil {
			return
		}
		lines := keyLines(text)
		if len(meta.Keys()) > 0 && len(lines) == 0 {
			t.Errorf("no lines for the keys %v", meta.Keys())
		}
		for key, line := range lines {
			if line < 1 || line > strings.Count(text, "\n")+1 {
				t.Errorf("%s is on line %d, outside the document", key, line)
			}
		}
		if err := (binder{defaults(), lines}).bindRoot(document); err != nil && strings.Contains(err.Error(), "\n") {
			t.Errorf("refusal of several lines: %v", err)
		}
	})
}
