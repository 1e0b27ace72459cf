package conformance

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/meshtest"
	"github.com/mcastd/mcastd/internal/protocols"
)

var seeds = flag.Int("seeds", 4, "random graphs for each protocol and fault")

// settle is the time that a protocol has to recover, at its default timers.
const settle = 20 * time.Second

// trial is one random connected graph, with senders and receivers that may overlap.
type trial struct {
	*meshtest.Mesh
	t                  *testing.T
	protocol           string
	random             *rand.Rand
	graph              meshtest.Graph
	senders, receivers []int
	group              netip.Addr // IPv6 for odd seeds
}

func eachTrial(t *testing.T, test func(*trial), options ...meshtest.Option) {
	t.Helper()
	count := *seeds
	if testing.Short() {
		count = 1
	}
	t.Parallel()
	for _, protocol := range protocols.Names() {
		for seed := range uint64(count) {
			t.Run(fmt.Sprint(protocol, "/", seed), func(t *testing.T) {
				t.Parallel()
				test(newTrial(t, protocol, seed, options...))
			})
		}
	}
}

func newTrial(t *testing.T, protocol string, seed uint64, options ...meshtest.Option) *trial {
	t.Helper()
	r := &trial{t: t, protocol: protocol, random: rand.New(rand.NewPCG(seed, 1))}
	r.group = []netip.Addr{meshtest.Group, meshtest.Group6}[seed%2]
	nodes := 4 + r.random.IntN(22)
	r.graph = meshtest.Scatter(nodes, r.random)
	r.Mesh = meshtest.New(t, protocol, r.graph, append(options, meshtest.Seed(seed))...)
	for _, edge := range r.graph {
		r.LinkAt(edge[0], edge[1], -82+20*r.random.Float64())
	}
	r.senders, r.receivers = r.pick(1+r.random.IntN(3)), r.pick(1+r.random.IntN(nodes/2))
	r.Join(r.group, r.receivers...)
	r.stream(settle)
	return r
}

func (r *trial) pick(count int) []int {
	nodes := r.Nodes()
	r.random.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	return nodes[:count]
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
			cores = append(cores, int(core-meshtest.ID(0)))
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
