package mobility

import (
	"cmp"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

const placed = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n"

var samples = []string{"testdata/setdest.ns2", "testdata/bonnmotion.ns_movements"}

// places gives a position for each of some times, in seconds.
type places map[int]Point

func (want places) check(t *testing.T, track Track) {
	t.Helper()
	for seconds, place := range want {
		if got := track.Position(time.Duration(seconds) * time.Second); !(got.Distance(place) < 1e-6) {
			t.Errorf("at %d s the node is at %v, want %v", seconds, got, place)
		}
	}
}

func TestBothGeneratorsDescribeTheSameWalk(t *testing.T) {
	for _, path := range samples {
		t.Run(path, func(t *testing.T) {
			tracks, err := LoadNS2(path)
			if err != nil || len(tracks) != 2 {
				t.Fatalf("got %d tracks, %v", len(tracks), err)
			}
			places{0: {}, 10: {}, 35: {150, 200}, 65: {300, 400}, 95: {300, 300}, 500: {300, 0}}.check(t, tracks[0])
			places{0: {100, 0}, 500: {100, 0}}.check(t, tracks[1])
		})
	}
}

func TestOrders(t *testing.T) {
	const east = `$ns_ at 0 "$node_(0) setdest 100 0 10"` + "\n"
	for name, test := range map[string]struct {
		text string
		want places
	}{
		"a new destination starts where the node is": {east + `$ns_ at 5 "$node_(0) setdest 50 40 4"`, places{5: {50, 0}, 10: {50, 20}, 99: {50, 40}}},
		"speed zero stops the node":                  {east + `$ns_ at 5 "$node_(0) setdest 9 9 0"`, places{99: {50, 0}}},
		"a timed set jumps and stops":                {east + `$ns_ at 5 "$node_(0) set Y_ 7"`, places{4: {40, 0}, 5: {50, 7}, 99: {50, 7}}},
		"the later of two at one time wins":          {east + `$ns_ at 0 "$node_(0) setdest 0 -10 1"`, places{5: {0, -5}}},
		"lines may be out of order":                  {`$ns_ at 20 "$node_(0) setdest 0 0 10"` + "\n" + east, places{15: {100, 0}, 25: {50, 0}}},
		"a journey of no length":                     {`$ns_ at 1 "$node_(0) setdest 0 0 5"`, places{1: {}, 2: {}}},
		"a crawl does not overflow":                  {`$ns_ at 0 "$node_(0) setdest 1e6 0 1e-6"`, places{1000: {0.001, 0}}},
		"height is ignored":                          {east + `$ns_ at 5 "$node_(0) set Z_ 30"`, places{10: {100, 0}}},
		"Tcl by hand":                                {"set god_ [God instance]\n\t$ns  at 1 \" $node_(0) setdest 10 0 1 \"; # 5\" a step", places{6: {5, 0}}},
	} {
		t.Run(name, func(t *testing.T) {
			tracks, err := parseNS2("f", placed+test.text)
			if err != nil {
				t.Fatal(err)
			}
			test.want.check(t, tracks[0])
		})
	}
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"# nothing":                                         "f: no node is placed",
		"$node_(0) set X_ 1":                                "f:1: node 0 has no starting place",
		"0.0 10.0 20.0 5.0 30.0 40.0":                       "f:1: a row of numbers is not an ns-2 movement: convert BonnMotion's",
		"set val(x) 520.0":                                  `f:1: "set" is not an ns-2 movement`,
		placed + "$node_(2) set X_ 1":                       "f:3: node 2 is used but node 1 is not",
		placed + "$node_(2000) set X_ 1":                    "f:3: node 2000 is past the limit of 2000 nodes",
		placed + "$node_(-1) set X_ 1":                      `f:3: "$node_(-1)" is not an ns-2 movement`,
		placed + "$node_(0) set X_ 1,5":                     `f:3: the coordinate "1,5" is not a number`,
		placed + "$node_(0) set X_ NaN":                     `f:3: the coordinate "NaN" is not a number`,
		placed + "$node_(0) set X_ 1e8":                     "f:3: the coordinate 1e8 is out of range",
		placed + "$node_(0) start":                          `f:3: expected "set X_ METRES"`,
		placed + `$ns_ at -1 "$node_(0) setdest 1 1 1"`:     "f:3: the time -1 is out of range",
		placed + `$ns_ at 1 "$node_(0) setdest 1 1 -1"`:     "f:3: the speed -1 is out of range",
		placed + `$ns_ at 1 "$node_(0) setdest 1 1 1 1"`:    "f:3: setdest has four numbers",
		placed + `$ns_ at 1 "$node_(0) setdest 100 100 1`:   "f:3: a quote is not closed",
		placed + `$ns_ at 1 "$node_(1) setdest 100 100 10"`: "f:3: node 1 has no starting place",
	} {
		if _, err := parseNS2("f", text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q\n got %v\nwant %s", text, err, want)
		}
	}
}

func FuzzParseNS2(f *testing.F) {
	for _, path := range samples {
		text, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(string(text))
	}
	f.Add(placed + `$ns_ at 3e7 "$node_(0) setdest 1e7 -1e7 1e-300"` + "\n" + `$ns_ at 1 "$node_(0) set X_ 5"`)
	f.Fuzz(func(t *testing.T, text string) {
		tracks, err := parseNS2("f", text)
		if err != nil && (!strings.HasPrefix(err.Error(), "f:") || strings.Contains(err.Error(), "\n")) {
			t.Fatalf("not one line that names the file: %q", err)
		}
		for _, track := range tracks {
			if track[0].At != 0 || !slices.IsSortedFunc(track, func(a, b Waypoint) int { return cmp.Compare(a.At, b.At) }) {
				t.Fatalf("out of order: %v", track)
			}
			for _, waypoint := range track {
				if p := track.Position(waypoint.At + 1); !(max(math.Abs(p.X), math.Abs(p.Y)) <= maxMetres+1) {
					t.Fatalf("%v is off the map in %v", p, track)
				}
			}
		}
	})
}
