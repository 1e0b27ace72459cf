package conformance

import (
	"flag"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/routertest/meshtest"
)

var seeds = flag.Int("seeds", 4, "random graphs for each protocol and fault")

// settle is the time that a protocol has to recover, at its default timers.
const settle = 20 * time.Second

// trial is a larger world with one group, whose senders and receivers may overlap.
type trial struct {
	*world
	senders, receivers []int
	group              netip.Addr // IPv6 for odd seeds
}

func eachTrial(t *testing.T, test func(*trial), options ...meshtest.Option) {
	t.Helper()
	eachSeed(t, "seeds", *seeds, func(t *testing.T, protocol string, seed uint64) {
		t.Helper()
		r := &trial{world: scatter(t, protocol, seed, rand.New(rand.NewPCG(seed, 1)), 25, options)}
		r.group = []netip.Addr{meshtest.Group, meshtest.Group6}[seed%2]
		r.senders, r.receivers = r.pick(1+r.random.IntN(3)), r.pick(1+r.random.IntN(r.nodes/2))
		r.Join(r.group, r.receivers...)
		r.stream(settle)
		test(r)
	})
}

func (r *trial) stream(d time.Duration) *meshtest.Tally {
	return r.Stream(meshtest.Stream{Group: r.group, From: r.senders, For: d, Rate: 6})
}

// mustBeWhole checks for exactly one copy at each receiver, and one core if the
// protocol has any. The mesh itself fails a test on a second copy.
func (r *trial) mustBeWhole() {
	r.t.Helper()
	r.MustDeliver(meshtest.Stream{Group: r.group, From: r.senders, For: 10 * time.Second, Rate: 6})
	// A core may be moving on purpose at this very instant.
	if len(r.cores()) > 1 {
		r.stream(time.Second)
	}
	if cores := r.cores(); len(cores) > 1 {
		r.t.Fatalf("the nodes follow the cores %v", cores)
	}
}

func (r *trial) cores() []int {
	var cores []int
	for _, n := range r.Nodes() {
		if core := r.State(n, r.group).Core; core != 0 {
			cores = append(cores, numberOf(core))
		}
	}
	slices.Sort(cores)
	return slices.Compact(cores)
}

func (r *trial) mustRecover() {
	r.t.Helper()
	r.stream(settle)
	r.mustBeWhole()
}
