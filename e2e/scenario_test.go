package e2e

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/lab/replay"
	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/scenario"
)

// play runs a scenario with its traffic to the end, and leaves the daemons running.
func play(t *testing.T, s *scenario.Scenario) (*mesh, replay.Result) {
	t.Helper()
	r, err := replay.New(s, replay.Options{Traffic: true})
	must(t, err)
	m := newMesh(t, r.Topology)
	config, err := r.WriteConfig(m.Lab)
	must(t, err)
	flags := []string{"--config", config}
	must(t, m.StartDaemons(t.Context(), flags...))
	result, err := r.Play(t.Context(), m.Lab, flags)
	must(t, err)
	return m, result
}

// changeOfRelay has its ends 400 m apart. Node 1 walks out of their range 4 s
// into the run, and node 3 comes into it a quarter of a second later.
const changeOfRelay = `
$node_(0) set X_ 0
$node_(0) set Y_ 0
$node_(1) set X_ 200
$node_(1) set Y_ 50
$node_(2) set X_ 400
$node_(2) set Y_ 0
$node_(3) set X_ 200
$node_(3) set Y_ -275
$ns_ at 3 "$node_(1) setdest 200 400 100"
$ns_ at 3 "$node_(3) setdest 200 -50 100"
`

func TestAnotherPathTakesOverWhenARelayWalksAway(t *testing.T) {
	t.Parallel()
	s, err := scenario.Load(writeFile(t, fmt.Sprintf(`
duration = "10s"
nodes.movement = %q
link.hello_interval = "300ms"
cpuma.announce_interval = "400ms"
traffic = [{senders = [0], receivers = [2], rate = 20, start = "1s", stop = "9s"}]
`, writeFile(t, changeOfRelay))))
	must(t, err)
	m, result := play(t, s)

	const beforeTheBreak = 60
	if c := result.Copies; c.Sent != 160 || c.Delivered <= beforeTheBreak || c.Duplicates > 0 {
		t.Errorf("the stream did not outlive its first path:\n%s", result)
	}
	for _, relay := range []int{2, 4} {
		if usage, err := m.Node(relay).Usage(); err != nil || usage.Data.Frames == 0 {
			t.Errorf("node %d relayed nothing (%v)", relay, err)
		}
	}
	for _, link := range m.Links() {
		if gone := link.From == 2 || link.To == 2; link.Up == gone {
			t.Errorf("after the end, the link from %d to %d is %+v", link.From, link.To, link.State)
		}
	}
	m.awaitDelivery(m.sender(1), m.receiver(3))
}

// The receiver with the highest ID joins first, so that it is the core however
// late a busy machine makes its announcement. Under cpuma, chance breaks ties
// between routes, and many senders keep any one tie from weighing much.
const twelveNodes = `
duration = "16s"
nodes.positions = [
  [0, 0],    [200, 30],  [410, 0],   [600, 40],
  [20, 200], [190, 170], [380, 190], [610, 240],
  [0, 410],  [210, 380], [420, 400], [590, 450],
]
traffic = [{senders = [0, 2, 4, 5, 6, 7], receivers = [11, 8, 3], rate = 12, start = "7s", stop = "15s"}]
`

// typicalRun is the median of several seeds by data frames. Even at a light
// load, an announcement that collides reshapes the mesh for a round.
func typicalRun(t *testing.T, s *scenario.Scenario) sim.Result {
	t.Helper()
	runs := make([]sim.Result, 9)
	for seed := range runs {
		var err error
		runs[seed], err = sim.Run(t.Context(), s.Setup(uint64(seed)))
		must(t, err)
	}
	slices.SortFunc(runs, func(a, b sim.Result) int { return cmp.Compare(a.DataFrames, b.DataFrames) })
	return runs[len(runs)/2]
}

func TestSimulatorAndDaemonsSpendTheSameDataFrames(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"flood", "puma", "cpuma"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			s, err := scenario.Load(writeFile(t, twelveNodes), scenario.Setting{Key: "protocol", Value: protocol})
			must(t, err)
			simulated := typicalRun(t, s)
			_, played := play(t, s)

			inSim := float64(simulated.DataFrames) / float64(simulated.Sent)
			inLab := float64(played.Usage.Data.Frames) / float64(played.Packets)
			t.Logf("simulator: %.2f data frames a packet, %d of %d delivered; lab: %.2f, %s, %s behind at worst",
				inSim, simulated.Delivered, simulated.Expected, inLab, played.Copies, played.Lag)
			if uint64(played.Copies.Sent) != simulated.Expected {
				t.Error("the two played different traffic")
			}
			if simulated.DeliveryRatio < 0.9 || played.Copies.Lost() > played.Copies.Sent/10 {
				t.Error("too little was delivered for the cost to mean anything")
			}
			if math.Abs(inLab-inSim) > 0.1*inSim {
				t.Error("the data frames a packet differ by more than 10%")
			}
		})
	}
}

func TestLabReplaysAScenarioAndStays(t *testing.T) {
	t.Parallel()
	tm := newTerminal(t)
	running := tm.build("scenario", writeFile(t, fmt.Sprintf(`
protocol = "puma"
nodes.movement = %q
event = [{at = "1s", action = "fail", nodes = [0, 2]}, {at = "2s", action = "recover", nodes = [2]}]
`, writeFile(t, changeOfRelay))), "--set", "duration=5s", "--delay", "1ms")
	eventually(t, "the scenario has ended", func() bool {
		return strings.Contains(tm.steer("status"), "The scenario has ended: 5.0s of 5s.")
	})
	tm.steer("cut", "4", "3", "--one-way")
	status := tm.steer("status")
	expectLines(t, status, `^1 +10.77.0.1 +stopped .* 4$`, `^2 +10.77.0.2 +running +puma .* -$`, `^3 +10.77.0.3 +running +puma .* 4$`,
		`^1 +4 +up +0% +1ms$`, `^4 +3 +cut`)
	if strings.Count(status, " cut ") != 1 {
		t.Errorf("nodes that moved apart are listed as cut:\n%s", status)
	}
	tm.steer("quit")
	must(t, running.Wait())
}

func TestLabPlaysAScenariosTrafficAndEnds(t *testing.T) {
	t.Parallel()
	tm := newTerminal(t)
	// Of 20 packets, node 1 is owed the first 10 and node 2 the last 15.
	cmd, out := tm.lab("scenario", writeFile(t, `
duration = "4s"
nodes = {count = 3, spacing_m = 100}
traffic = [{senders = [0], receivers = [1], rate = 10, start = "1s", stop = "3s"}]
event = [
  {at = "0s", action = "fail", nodes = [2]}, {at = "1s", action = "join", nodes = [2]},
  {at = "1450ms", action = "recover", nodes = [2]}, {at = "1950ms", action = "leave", nodes = [1]},
]`), "--traffic", "--protocol", "flood", "--seed", "7")
	if err := cmd.Run(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	expectLines(t, out.String(), `^packets sent +20$`, `^copies +[1-9]\d* of 25 delivered, 0 duplicates$`,
		`^delivery ratio +[01]\.\d{3}$`, `^data frames a packet +[1-3]\.\d\d$`)
	tm.expectGone(nil)
}
