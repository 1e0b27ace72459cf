package bench

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/router/status"
)

const (
	// The stream crosses the line 1, 2, 3. The inventor is in range of its middle.
	inventedTarget, inventorNode = 2, 4

	// At this pace a million take 40 s, and their control packets stay under limits.control_rate.
	inventedBatch = 1000
	batchInterval = 40 * time.Millisecond
	// intakeTimeout is how long the daemon may take over one batch.
	intakeTimeout = 20 * time.Second
)

var (
	inventions  = figure{key: "invented", heading: "INVENTED", format: "%.0f"}
	takenIn     = figure{key: "taken_in_ratio", heading: "TAKEN IN", format: "%.2f%%", scale: 100}
	refused     = figure{key: "refused", heading: "REFUSED", format: "%.0f"}
	limitsNamed = figure{key: "limits_named", heading: "LIMITS NAMED", format: "%.4g"}
	namedAgain  = figure{key: "limits_named_again", heading: "AGAIN", format: "%.4g"}

	inventedFigures = []figure{inventions, takenIn, refused, peakMemory, delivery, limitsNamed, namedAgain}

	inventedLayout = layout{lab.Graph([2]int{1, 2}, [2]int{2, 3}, [2]int{inventedTarget, inventorNode}), []int{1}, []int{3}}
	limitInLog     = regexp.MustCompile(`raise limits\.\w+`)
)

func measureInvented(ctx context.Context, t *trial) error {
	target := t.Node(inventedTarget)
	daemon := control.NewClient(target.Socket())
	report, err := daemon.Status(ctx)
	if err != nil {
		return err
	}
	source, err := t.replaceWithInventor(t.Node(inventorNode), target, report.Protocol)
	if err != nil {
		return err
	}

	stop := t.senders[0].Background(ctx, usual.size, usual.interval)
	err = sendInventions(ctx, t, source)
	streamed := stop()
	if err != nil {
		return err
	}
	if _, err := t.tally(ctx, []packet{{Span: streamed}}); err != nil {
		return err
	}
	if err := recordIntake(ctx, t, source); err != nil {
		return err
	}
	named, again := countLimits(target.Log())
	t.record(limitsNamed, float64(named))
	t.record(namedAgain, float64(again))

	// A report of full tables takes memory too.
	if _, err := daemon.Status(ctx); err != nil {
		return err
	}
	peak, err := peakResident(target.Daemon().PID())
	t.record(peakMemory, float64(peak))
	return err
}

// sendInventions takes longer than the trial's duration if the daemon falls behind.
func sendInventions(ctx context.Context, t *trial, source *inventor) error {
	pace := time.NewTicker(batchInterval)
	defer pace.Stop()
	for range t.duration / batchInterval {
		if err := source.send(inventedBatch); err != nil {
			return err
		}
		for start, behind := time.Now(), true; behind; {
			if time.Since(start) > intakeTimeout {
				return errors.New("the daemon has stopped taking in frames")
			}
			<-pace.C
			stats, unread, err := readIntake(ctx, t)
			if err != nil {
				return err
			}
			behind = unread-int64(stats.Drops[status.DropReceiveOverrun]) > inventedBatch
		}
	}
	return nil
}

// readIntake also gives the data frames that the medium has carried to the target, and that it has not counted.
func readIntake(ctx context.Context, t *trial) (stats status.Stats, unread int64, err error) {
	for _, node := range t.Nodes() {
		if node.Number != inventedTarget {
			usage, err := node.Usage()
			if err != nil {
				return stats, 0, err
			}
			unread += int64(usage.Data.Frames)
		}
	}
	stats, err = control.NewClient(t.Node(inventedTarget).Socket()).Stats(ctx)
	return stats, max(0, unread-int64(stats.DataIn.Frames)), err
}

func recordIntake(ctx context.Context, t *trial, source *inventor) error {
	stats, unread, err := readIntake(ctx, t)
	if err != nil {
		return err
	}
	for _, reason := range []status.Drop{status.DropMalformed, status.DropUnknownMessage, status.DropOtherProtocol, status.DropOneWay} {
		if count := stats.Drops[reason]; count > 0 {
			return fmt.Errorf("the daemon dropped %d frames or messages as %s, so the inventions did not test its limits", count, reason)
		}
	}
	t.record(inventions, float64(source.invented))
	t.record(takenIn, 1-float64(unread)/float64(source.dataFrames))
	t.record(refused, float64(stats.Drops[status.DropLimit]))
	return nil
}

// countLimits gives the limits that a log names, and the lines that name one again.
func countLimits(log string) (named, again int) {
	all, distinct := limitInLog.FindAllString(log, -1), map[string]bool{}
	for _, limit := range all {
		distinct[limit] = true
	}
	return len(distinct), len(all) - len(distinct)
}
