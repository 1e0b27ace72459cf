package daemon

import (
	"context"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/base/datagram"
	"github.com/mcastd/mcastd/internal/host/eventloop"
	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// callerLoop runs each turn on the caller's goroutine, at a time that stands still.
type callerLoop struct {
	eventLoop
	now       time.Duration
	turns     int
	longest   time.Duration
	afterTurn func()
}

func (l *callerLoop) Do(_ context.Context, f eventloop.Func) error {
	began := threadTime()
	f(l.now)
	l.longest = max(l.longest, threadTime()-began)
	l.turns++
	l.afterTurn()
	return nil
}

func (l *callerLoop) DoInSteps(ctx context.Context, step eventloop.Step) error {
	for done := false; !done; {
		_ = l.Do(ctx, func(now time.Duration) { done = step(now) })
	}
	return nil
}

// threadTime counts the processor's time, so that other programs on the machine add nothing.
func threadTime() time.Duration {
	var used unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &used) // Linux always has this clock.
	return time.Duration(used.Nano())
}

type silentHost struct{ node.Host }

func (silentHost) SendFrame(int, wire.MAC, wire.Class, []byte) {}
func (silentHost) SendControl(int, []byte)                     {}

// daemonWithGroups has joined so many groups under the default protocol, and sends to each.
func daemonWithGroups(count int) (*daemon, *callerLoop) {
	cfg := new(config.Default())
	r := &router{cfg: cfg, joins: newJoins(zap.NewNop())}
	r.node = node.New(node.Config{ID: 1, Protocol: cfg.Choice(), Settings: cfg.Settings}, silentHost{})
	r.node.SetRadio(0, 0, node.Radio{MTU: 1500})
	r.joins.moveTo(0, r.node)
	var groups []netip.Addr
	for i := range count {
		groups = append(groups, netip.AddrFrom4([4]byte{239, 2, byte(i >> 8), byte(i)}))
	}
	r.joins.set(0, status.ByRule, groups)
	loop := &callerLoop{afterTurn: func() {}}
	for ; loop.now < 10*time.Second; loop.now += 100 * time.Millisecond {
		r.node.Advance(loop.now)
	}
	for _, group := range groups {
		r.node.Send(loop.now, datagram.Append(nil, netip.MustParseAddr("10.0.0.1"), group, 1, 100))
	}
	d := &daemon{gate: &gate{loop: loop, router: r}, supervisor: new(supervisor)}
	d.supervisor.published.Store(new(hostReport))
	return d, loop
}

func TestASnapshotInManyTurnsIsTheSameAsInOne(t *testing.T) {
	for _, count := range []int{0, 1, groupsPerTurn, 10*groupsPerTurn + 1} {
		d, loop := daemonWithGroups(count)
		report, err := d.Status(t.Context())
		must(t, err)
		want := d.router.node.Groups(loop.now)
		for i := range want {
			want[i].JoinedBy = []string{status.ByRule}
			expect(t, "sources", len(want[i].Sources), 1)
		}
		expect(t, "the number of groups", len(report.Groups), count)
		expect(t, "groups", report.Groups, want)
		if loop.turns <= count/groupsPerTurn {
			t.Errorf("%d groups took only %d turns", count, loop.turns)
		}
	}
}

func TestASnapshotOutlivesTheGroupsThatItHasListed(t *testing.T) {
	const count = 3 * groupsPerTurn
	d, loop := daemonWithGroups(count)
	loop.afterTurn = func() {
		d.router.joins.set(loop.now, status.ByRule, nil)
		loop.now += time.Hour
		d.router.node.Advance(loop.now)
	}
	groups, err := d.groups(t.Context())
	must(t, err)
	expect(t, "the number of groups", len(groups), count)
	expect(t, "any is joined", slices.ContainsFunc(groups, func(g status.Group) bool { return g.Member }), false)
}

// BenchmarkSnapshot also reports the longest turn of the loop in a snapshot of 2,000 groups,
// which is how long a packet may wait. It gives the median and the 99th percentile of all snapshots.
func BenchmarkSnapshot(b *testing.B) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	d, loop := daemonWithGroups(2000)
	var holdUps []time.Duration
	for b.Loop() {
		loop.longest = 0
		if _, err := d.Status(b.Context()); err != nil {
			b.Fatal(err)
		}
		holdUps = append(holdUps, loop.longest)
	}
	slices.Sort(holdUps)
	b.ReportMetric(float64(holdUps[len(holdUps)/2]), "ns-held-median")
	b.ReportMetric(float64(holdUps[len(holdUps)*99/100]), "ns-held-p99")
}
