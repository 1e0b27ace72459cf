package bench

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/clip"
	"github.com/mcastd/mcastd/internal/lab/traffic"
)

// videoSize is seven packets of MPEG-TS.
const videoSize = 1316

var (
	// A video needs 99.9%, so it takes a further digit to tell routers apart.
	fineDelivery  = figure{key: delivery.key, heading: delivery.heading, format: "%.2f%%", scale: 100}
	worstDelivery = figure{key: "worst_delivery_ratio", heading: "WORST", format: "%.1f%%", scale: 100}
	within100     = figure{key: "within_100ms_ratio", heading: "IN 100 MS", format: "%.1f%%", scale: 100}
	within150     = figure{key: "within_150ms_ratio", heading: "IN 150 MS", format: "%.1f%%", scale: 100}
	within250     = figure{key: "within_250ms_ratio", heading: "IN 250 MS", format: "%.1f%%", scale: 100}
	outOfOrder    = figure{key: "out_of_order_ratio", heading: "OUT OF ORDER", format: "%.2f%%", scale: 100}
	exactFrames   = figure{key: "exact_frames_ratio", heading: "EXACT FRAMES", format: "%.1f%%", scale: 100}

	viewerFigures = []figure{fineDelivery, within100, within250, outOfOrder, duplicates, frames, dataFrames, controlFrames}
	// audienceFigures are for a case with several groups or receivers.
	audienceFigures = slices.Insert(slices.Clone(viewerFigures), 1, worstDelivery)
)

// mediaCases measure what a viewer or a listener gets. They would double the time
// of a bare command, so each runs only when named.
func mediaCases() []Case {
	const s = time.Second
	cases := []Case{
		{
			Name: "picture", About: "stock ffmpeg at 1 Mb/s, over four hops that each lose 20%", layout: always(listening(4, 0.2, 5)),
			settle: 8 * s, duration: 15 * s, measure: measurePicture, figures: []figure{exactFrames}, available: clip.Available,
		},
		{
			Name: "video", About: "100 packets a second, over four hops that each lose 20%", layout: always(across(4, 0.2)),
			prepare: oneFlow(pace{s / 100, videoSize}), settle: 12 * s, duration: 20 * s, measure: measureFlows, figures: viewerFigures,
		},
		{
			Name: "fast", About: "2,000 packets a second, over three hops that each lose 10%", layout: always(across(3, 0.1)),
			prepare: oneFlow(pace{s / 2000, videoSize}), settle: 12 * s, duration: 20 * s, measure: measureFlows, figures: viewerFigures,
		},
		{
			Name: "flows", About: "100 busy groups, over three hops that each lose 10%", layout: always(listening(3, 0.1)),
			prepare: hundredFlows, settle: 12 * s, duration: 20 * s, measure: measureFlows, figures: audienceFigures,
		},
		{
			Name: "blackout", About: "the only path fails for 350 ms, again and again", layout: always(across(3, 0)),
			prepare: oneFlow(pace{s / 100, usual.size}), settle: 12 * s, duration: 14 * s, measure: measureBlackout, figures: viewerFigures,
		},
		{
			Name: "voice", About: "two talkers take turns, over four hops that each lose 15%", layout: always(listening(4, 0.15, 1, 3, 5)),
			settle: 12 * s, duration: 12 * s, measure: measureVoice, figures: audienceFigures,
		},
		{
			Name: "overload", About: "a small flow beside one that is too big for a relay's radio", layout: always(across(3, 0)),
			prepare: prepareOverload, settle: 12 * s, duration: 20 * s, measure: measureOverload, figures: overloadFigures,
		},
		{
			Name: "measured", About: "a sender and up to ten receivers, on a table of links", onTable: true,
			prepare: oneFlow(usual), settle: 20 * s, duration: 25 * s, measure: measureFlows, figures: audienceFigures,
		},
	}
	for i := range cases {
		cases[i].OnRequest = true
		cases[i].statistic = mean
	}
	return cases
}

// watch records what becomes of all that send sends, and the frames that it costs.
func (t *trial) watch(ctx context.Context, send func() ([]take, error)) error {
	before, err := t.Usage()
	if err != nil {
		return err
	}
	takes, err := send()
	if err != nil {
		return err
	}
	if err := lab.Sleep(ctx, linger); err != nil {
		return err
	}
	t.recordPlayback(takes)
	packets := 0
	for _, k := range takes {
		packets += len(k.sent)
	}
	return t.recordFrames(before, packets)
}

func (t *trial) recordPlayback(takes []take) {
	each := playbacks(takes)
	worst := 1.0
	for _, playback := range each {
		worst = min(worst, playback.Ratio())
	}
	all := traffic.Merge(each...)
	t.record(fineDelivery, all.Ratio())
	t.record(worstDelivery, worst)
	t.record(within100, all.Within(100*time.Millisecond))
	t.record(within150, all.Within(150*time.Millisecond))
	t.record(within250, all.Within(250*time.Millisecond))
	t.record(outOfOrder, all.OutOfOrderRatio())
	t.record(duplicates, float64(all.Duplicates))
}

func measureFlows(ctx context.Context, t *trial) error {
	return t.watch(ctx, func() ([]take, error) { return playTogether(ctx, t.flows, t.duration) })
}

func hundredFlows(t *trial) error {
	for n := 1; n <= 100; n++ {
		f, err := t.newFlow(n, 1, len(t.Nodes()), pace{time.Second / 5, usual.size})
		if err != nil {
			return err
		}
		t.flows = append(t.flows, f)
	}
	return nil
}

// measurePicture starts cold, as a user would: the group has a member, but has had no traffic.
func measurePicture(ctx context.Context, t *trial) error {
	video, err := clip.Make(ctx, t.Dir(), t.duration)
	if err != nil {
		return err
	}
	ownPort := netip.AddrPortFrom(group.Addr(), group.Port()+1)
	exact, err := video.Stream(ctx, t.Node(1), t.Node(len(t.Nodes())), ownPort, t.router.ttl)
	t.record(exactFrames, float64(exact)/float64(video.Frames()))
	return err
}

func measureBlackout(ctx context.Context, t *trial) error {
	return t.watch(ctx, func() ([]take, error) {
		var cutting errgroup.Group
		cutting.Go(func() error { return blackOut(ctx, t.Link(2, 3), t.duration) })
		played := t.flows[0].play(ctx, t.duration)
		return []take{played}, cutting.Wait()
	})
}

func blackOut(ctx context.Context, link lab.Link, duration time.Duration) error {
	// The period is no multiple of a router's timers, so each cut meets them in another phase.
	const dark, period = 350 * time.Millisecond, 2130 * time.Millisecond
	start := time.Now()
	for at := time.Duration(0); at < duration; at += period {
		if err := lab.Sleep(ctx, time.Until(start.Add(at))); err != nil {
			return err
		}
		if err := link.Cut(); err != nil {
			return fmt.Errorf("begin a blackout: %w", err)
		}
		if err := lab.Sleep(ctx, dark); err != nil {
			return err
		}
		if err := link.Restore(); err != nil {
			return fmt.Errorf("end a blackout: %w", err)
		}
	}
	return nil
}

// silences come before each spurt of talk, as multiples of its length. In the
// longest, a router may forget its routes.
var silences = []float64{0, 0.25, 0.75, 0.25, 4.25, 0.25}

func measureVoice(ctx context.Context, t *trial) error {
	speech := pace{time.Second / 50, 120}
	near, err := t.newSender(1, group)
	if err != nil {
		return err
	}
	far, err := t.newSender(len(t.Nodes()), group)
	if err != nil {
		return err
	}
	// The first and last receivers are on the talkers' nodes, and a talker is not its own listener.
	talkers := []flow{{speech, near, t.receivers[1:]}, {speech, far, t.receivers[:len(t.receivers)-1]}}
	spurt := t.duration / time.Duration(len(silences))
	return t.watch(ctx, func() (takes []take, _ error) {
		for turn, silence := range silences {
			if err := lab.Sleep(ctx, time.Duration(silence*float64(spurt))); err != nil {
				return nil, err
			}
			takes = append(takes, talkers[turn%len(talkers)].play(ctx, spurt))
		}
		return takes, nil
	})
}
