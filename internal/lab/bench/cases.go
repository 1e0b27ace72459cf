package bench

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/air"
)

// Case is a mesh, and something to measure on it.
type Case struct {
	Name, About string
	OnRequest   bool         // it runs only when named
	mcastdOnly  bool         // it uses the control socket
	openOnly    bool         // it sends frames, and has no key
	onTable     bool         // its mesh is the plan's table of links, and it has no layout
	available   func() error // if set, says what the machine lacks
	layout      func(*rand.Rand) layout
	prepare     func(*trial) error // if set, gives the trial its flows
	// The flows, or else the layout's senders, stream for settle, so that routes form. Then measure has duration.
	settle, duration time.Duration
	measure          func(context.Context, *trial) error
	figures          []figure // those that measure records
	statistic        statistic
}

var (
	delivery      = figure{key: "delivery_ratio", heading: "DELIVERED", format: "%.1f%%", scale: 100}
	duplicates    = figure{key: "duplicates", heading: "DUPLICATES", format: "%.4g"}
	frames        = figure{key: "frames_per_packet", heading: "FRAMES A PACKET", format: "%.2f"}
	dataFrames    = figure{key: "data_frames_per_packet", heading: "DATA", format: "%.2f"}
	controlFrames = figure{key: "control_frames_per_packet", heading: "CONTROL", format: "%.2f"}
	streamLost    = figure{key: "stream_lost_s", heading: "STREAM LOST", format: "%.2f s"}
	longestGap    = figure{key: "longest_gap_s", heading: "LONGEST GAP", format: "%.2f s"}
	firstData     = figure{key: "first_data_s", heading: "FIRST DATA", format: "%.0f ms", scale: 1e3}
	coreShare     = figure{key: "core_share", heading: "SHARE OF A CORE", format: "%.3f%%", scale: 100}

	costFigures = []figure{delivery, duplicates, frames, dataFrames, controlFrames}
)

// Cases lists all that can be measured.
func Cases() []Case {
	const s = time.Second
	cases := []Case{
		{
			Name: "lossy", About: "five hops that each lose 20%", layout: always(across(5, 0.2)),
			settle: 12 * s, duration: 25 * s, measure: measureCost, figures: costFigures, statistic: mean,
		},
		{
			Name: "repair", About: "a path of two hops breaks, and one of four takes over", layout: always(layout{lab.Ring(6), []int{1}, []int{3}}),
			settle: 24 * s, duration: 15 * s, measure: measureRepair, figures: []figure{streamLost, longestGap, delivery, duplicates}, statistic: median,
		},
		{
			Name: "dense", About: "30 scattered nodes, 2 senders and 8 receivers", layout: scattered(30, 2, 8),
			settle: 20 * s, duration: 15 * s, measure: measureCost, figures: costFigures, statistic: mean,
		},
		{
			Name: "join", About: "a new receiver, four hops from a running stream's source", layout: always(layout{lab.Line(5), []int{1}, []int{2}}),
			settle: 12 * s, duration: 30 * s, measure: measureJoin, figures: []figure{firstData}, statistic: median,
		},
		{
			Name: "idle", About: "a node with four neighbours and no traffic", layout: always(layout{Topology: lab.Grid(3, 3)}),
			settle: 5 * s, duration: 15 * s, measure: measureIdle, figures: []figure{coreShare}, statistic: median,
		},
		{
			Name: "speed", About: "1,200-byte datagrams over two hops", layout: always(across(2, 0)),
			settle: 12 * s, duration: 4 * s, measure: measureSpeed, figures: speedFigures, statistic: median,
		},
		{
			Name: "soak", About: "20 minutes of churn around one daemon", layout: always(layout{lab.Grid(3, 3), []int{1}, []int{9}}),
			settle: 5 * s, duration: 20 * time.Minute, measure: measureSoak, figures: soakFigures(), statistic: median,
			OnRequest: true, mcastdOnly: true,
		},
		{
			Name: "crowd", About: "100 scattered nodes, 4 senders and 20 receivers", layout: scattered(100, 4, 20),
			settle: 20 * s, duration: 30 * s, measure: measureCost, figures: costFigures, statistic: mean,
			OnRequest: true,
		},
		{
			Name: "invented", About: "a million invented origins and groups, sent to a stream's relay", layout: always(inventedLayout),
			settle: 12 * s, duration: 40 * s, measure: measureInvented, figures: inventedFigures, statistic: median,
			OnRequest: true, mcastdOnly: true, openOnly: true,
		},
	}
	return append(cases, mediaCases()...)
}

// CaseNames lists the names of Cases.
func CaseNames() (names []string) {
	for _, c := range Cases() {
		names = append(names, c.Name)
	}
	return names
}

// Lookup returns the case of that name.
func Lookup(name string) (Case, error) {
	if i := slices.Index(CaseNames(), name); i >= 0 {
		return Cases()[i], nil
	}
	return Case{}, fmt.Errorf("unknown case %q: choose one of %s", name, strings.Join(CaseNames(), ", "))
}

// admit says why the case cannot measure a router, if it cannot.
func (c Case) admit(router Router) error {
	switch {
	case c.mcastdOnly && router.peer:
		return fmt.Errorf("the case %s measures only mcastd: leave out --nrlsmf", c.Name)
	case c.openOnly && router.open != "":
		return fmt.Errorf("the case %s needs an open mesh: leave out --keys", c.Name)
	}
	return nil
}

// measureCost counts frames until the last packet has had time to arrive.
func measureCost(ctx context.Context, t *trial) error {
	before, err := t.Usage()
	if err != nil {
		return err
	}
	packets, err := t.stream(ctx, usual, t.duration)
	if err != nil {
		return err
	}
	if _, err := t.tally(ctx, packets); err != nil {
		return err
	}
	return t.recordFrames(before, len(packets))
}

// recordFrames shares the frames since an earlier reading among some packets.
func (t *trial) recordFrames(before air.Usage, packets int) error {
	after, err := t.Usage()
	if err != nil {
		return err
	}
	used, count := after.Since(before), float64(packets)
	t.record(frames, float64(used.Data.Frames+used.Control.Frames)/count)
	t.record(dataFrames, float64(used.Data.Frames)/count)
	t.record(controlFrames, float64(used.Control.Frames)/count)
	return nil
}

func measureRepair(ctx context.Context, t *trial) error {
	if err := t.Link(2, 3).Cut(); err != nil {
		return err
	}
	cut := time.Now()
	packets, err := t.stream(ctx, usual, t.duration)
	if err != nil {
		return err
	}
	end := time.Now()
	tally, err := t.tally(ctx, packets)
	whole := t.senders[0].Since(packets[0].First)
	t.record(streamLost, float64(tally.Lost())*usual.interval.Seconds())
	t.record(longestGap, widestGap(cut, t.receivers[0].Arrivals(whole), end).Seconds())
	return err
}

// widestGap includes the time before the first arrival and after the last.
func widestGap(start time.Time, arrivals []time.Time, end time.Time) (widest time.Duration) {
	for _, at := range arrivals {
		widest, start = max(widest, at.Sub(start)), at
	}
	return max(widest, end.Sub(start))
}

func measureJoin(ctx context.Context, t *trial) error {
	joined := time.Now()
	newcomer, err := t.join(len(t.Nodes()))
	for err == nil && time.Since(joined) < t.duration {
		_, err = t.stream(ctx, usual, usual.interval)
		// A router may hand the newcomer packets from before it joined.
		if arrivals := newcomer.Arrivals(t.senders[0].Since(0)); len(arrivals) > 0 {
			t.record(firstData, arrivals[0].Sub(joined).Seconds())
			return err
		}
	}
	t.record(firstData, math.Inf(1))
	return err
}

func measureIdle(ctx context.Context, t *trial) error {
	const middle = 5
	start := time.Now()
	used, err := cpuDuring(t.Node(middle).Daemon().PID(), func() error { return lab.Sleep(ctx, t.duration) })
	t.record(coreShare, used.Seconds()/time.Since(start).Seconds())
	return err
}
