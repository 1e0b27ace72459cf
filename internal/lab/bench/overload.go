package bench

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
)

const (
	slowRelay          = 2
	slowBytesPerSecond = 2_000_000 / 8
	// The slow radio has a driver's queue of 100 frames, and may send two at once.
	slowQueueBytes, slowBurstBytes = 150_000, 3200
)

var (
	smallPace = pace{time.Second / 20, 120}
	// bulkPace is about 2.5 times what the slow radio can send.
	bulkPace = pace{time.Second / 450, videoSize}

	bulkShare       = figure{key: "bulk_share", heading: "BIG FLOW'S SHARE OF THE RADIO", format: "%.0f%%", scale: 100}
	overloadFigures = []figure{fineDelivery, within100, within150, within250, outOfOrder, duplicates, bulkShare}
)

// prepareOverload joins the big flow's group at once, since a router may be slow to notice a member.
func prepareOverload(t *trial) error {
	relay := t.Node(slowRelay)
	radio, err := relay.Netlink.LinkByName(lab.RadioName)
	if err != nil {
		return err
	}
	err = relay.Netlink.QdiscReplace(&netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: radio.Attrs().Index, Parent: netlink.HANDLE_ROOT, Handle: netlink.MakeHandle(1, 0)},
		Rate:       slowBytesPerSecond,
		Limit:      slowQueueBytes,
		Buffer:     netlink.Xmittime(slowBytesPerSecond, slowBurstBytes),
	})
	if err != nil {
		return fmt.Errorf("slow a radio, which takes the kernel's sch_tbf: %w", err)
	}
	t.bulk, err = t.newFlow(1, 1, len(t.Nodes()), bulkPace)
	if err != nil {
		return err
	}
	return oneFlow(smallPace)(t)
}

func measureOverload(ctx context.Context, t *trial) error {
	var (
		playing sync.WaitGroup
		carried traffic.Playback
	)
	playing.Go(func() {
		played := t.bulk.play(ctx, t.duration)
		// What is still queued at the end was not carried in this time.
		carried = t.bulk.receivers[0].Playback(played.sent)
	})
	small := t.flows[0]
	filling := t.duration / 5
	small.play(ctx, filling) // uncounted, while the queues fill
	counted := small.play(ctx, t.duration-filling)
	playing.Wait()
	if err := lab.Sleep(ctx, linger); err != nil {
		return err
	}
	t.recordPlayback([]take{counted})
	t.record(bulkShare, float64(carried.Delivered*t.bulk.size)/t.duration.Seconds()/slowBytesPerSecond)
	return nil
}
