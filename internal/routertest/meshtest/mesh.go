// Package meshtest joins real routers by a graph, in virtual time, for tests.
// Its links have no collisions: they lose, copy, delay or damage frames only when told to.
package meshtest

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/events"
	"github.com/mcastd/mcastd/internal/router/auth"
	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/sources"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// T is the part of testing.T and rapid.T that a mesh needs.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
}

// Group is the one that tests use unless they need several.
var Group = netip.MustParseAddr("239.1.1.1")

// Group6 is its like in IPv6.
var Group6 = netip.MustParseAddr("ff05::1:1")

// Mesh is nodes 1 to N and the links between them.
type Mesh struct {
	// Faults applies to every frame from now on.
	Faults Faults
	// Settings applies to each node that starts from now on.
	Settings node.Settings
	// Tap, if set, sees every frame and control packet that is sent.
	Tap func(from int, frame []byte)
	// Alter, if set, returns what is sent in place of each, or nil to lose it.
	Alter func(from int, frame []byte) []byte

	t             T
	firstSequence uint32
	protocol      protocols.Choice
	queue         events.Queue
	random        *rand.Rand
	hosts         []*host // hosts[0] is unused
	numbered      uint32
	tallies       []*Tally // of the streams under way
	keys          []auth.Key
	recording     recording
	// damagedUntil is when the last damaged copy will have been delivered.
	damagedUntil time.Duration
}

// Faults are what links do to each reception.
type Faults struct {
	Loss, Duplication float64
	// Reordering is the longest random delay.
	Reordering time.Duration
}

// Option changes a mesh before its nodes start.
type Option func(*Mesh)

// Seed picks another run.
func Seed(seed uint64) Option {
	return func(m *Mesh) { m.random = rand.New(rand.NewPCG(seed, 0)) }
}

// FirstSequence starts every counter of every node at one value.
func FirstSequence(value uint32) Option {
	return func(m *Mesh) { m.firstSequence = value }
}

// SharedKey has every node sign its frames.
func SharedKey() Option {
	return func(m *Mesh) { m.keys = []auth.Key{auth.KeyOf([32]byte{1})} }
}

// Tune changes the settings of the protocol, whose type is C.
func Tune[C any](change func(*C)) Option {
	return func(m *Mesh) {
		config, ok := any(m.protocol.Config).(*C)
		if !ok {
			m.t.Fatalf("the settings of %s are a %T", m.protocol.Name, m.protocol.Config)
		}
		change(config)
	}
}

// New starts a protocol on every node of a graph.
func New(t T, name string, graph Graph, options ...Option) *Mesh {
	t.Helper()
	choice, err := protocols.Lookup(name)
	if err != nil {
		t.Fatalf("%v", err)
	}
	m := &Mesh{t: t, protocol: choice, Settings: node.DefaultSettings(), hosts: []*host{nil}}
	Seed(1)(m)
	for _, option := range options {
		option(m)
	}
	for n := 1; n <= graph.Nodes(); n++ {
		m.hosts = append(m.hosts, newHost(m, n))
		m.Start(n)
	}
	for _, edge := range graph {
		m.Link(edge[0], edge[1])
	}
	return m
}

// ID is node n's.
func ID(n int) wire.NodeID { return wire.NodeID(10<<24 + n) }

// Nodes lists the nodes that are running.
func (m *Mesh) Nodes() []int {
	var nodes []int
	for _, h := range m.hosts[1:] {
		if h.node != nil {
			nodes = append(nodes, h.number)
		}
	}
	return nodes
}

// Now is the virtual time.
func (m *Mesh) Now() time.Duration { return m.queue.Now() }

// Run lets time pass.
func (m *Mesh) Run(d time.Duration) { m.queue.RunUntil(m.Now() + d) }

// After schedules something for the middle of a later Run or Stream.
func (m *Mesh) After(d time.Duration, do func()) {
	m.queue.At(m.Now()+d, events.Func(func(time.Duration) { do() }))
}

// Link puts two nodes in range of each other, with a strong signal.
func (m *Mesh) Link(a, b int) { m.LinkAt(a, b, -50) }

// LinkAt puts two nodes in range of each other, or changes their signal.
func (m *Mesh) LinkAt(a, b int, dBm float64) {
	m.Cut(a, b)
	m.hosts[a].reaches = append(m.hosts[a].reaches, link{m.hosts[b], dBm})
	m.hosts[b].reaches = append(m.hosts[b].reaches, link{m.hosts[a], dBm})
}

// Survey has every node's radio report, for a time, that its channel is so busy.
func (m *Mesh) Survey(busy float64, d time.Duration) {
	for at := time.Duration(0); at <= d; at += time.Second {
		m.After(at, func() {
			for _, h := range m.hosts[1:] {
				h.survey(busy)
			}
		})
	}
}

// Cut parts two nodes.
func (m *Mesh) Cut(a, b int) {
	m.CutOneWay(a, b)
	m.CutOneWay(b, a)
}

// CutOneWay keeps one node's frames from another.
func (m *Mesh) CutOneWay(from, to int) {
	m.hosts[from].reaches = slices.DeleteFunc(m.hosts[from].reaches, func(l link) bool { return l.to.number == to })
}

// Stop kills a node's router. Its applications keep their joins.
func (m *Mesh) Stop(n int) { m.hosts[n].stop() }

// Start runs a new router on a node, in place of any other.
func (m *Mesh) Start(n int) { m.hosts[n].start() }

// Retune gives a running node other settings of its protocol, and the mesh's Settings, as a reload does.
func (m *Mesh) Retune(n int, config protocol.Config) {
	m.hosts[n].call(func(router *node.Node, now time.Duration) {
		router.Reconfigure(now, node.Tuning{Protocol: config, Settings: m.Settings, Policy: m.hosts[n].policy})
	})
}

// SetRules gives a running node rules, as a reload does.
func (m *Mesh) SetRules(n int, rules ...policy.Rule) {
	m.hosts[n].policy = &policy.Policy{Rules: rules}
	m.Retune(n, m.protocol.Config)
}

// Join adds a receiver of a group to each of the nodes.
func (m *Mesh) Join(group netip.Addr, nodes ...int) {
	for _, n := range nodes {
		m.hosts[n].join(group)
	}
}

// JoinSources is Join for receivers that want only some sources. After a restart they want all.
func (m *Mesh) JoinSources(group netip.Addr, filter sources.Filter, nodes ...int) {
	m.Join(group, nodes...)
	for _, n := range nodes {
		m.hosts[n].call(func(router *node.Node, now time.Duration) { router.SetSources(now, group, filter) })
	}
}

// Leave removes them.
func (m *Mesh) Leave(group netip.Addr, nodes ...int) {
	for _, n := range nodes {
		m.hosts[n].leave(group)
	}
}

// Groups is what a running node reports.
func (m *Mesh) Groups(n int) []status.Group { return m.hosts[n].node.Groups(m.Now()) }

// State is what a running node reports of one group, or nothing.
func (m *Mesh) State(n int, group netip.Addr) status.Group {
	for _, g := range m.Groups(n) {
		if g.Group == group {
			return g
		}
	}
	return status.Group{}
}

// Neighbors is what a running node reports of its links.
func (m *Mesh) Neighbors(n int) []status.Neighbor { return m.hosts[n].node.Neighbors(m.Now()) }

// Holdings is what a running node keeps of packets.
func (m *Mesh) Holdings(n int) node.Holdings { return m.hosts[n].node.Holdings() }

// Stats is what a node has counted over all its runs.
func (m *Mesh) Stats(n int) status.Stats { return m.hosts[n].stats }

// WithRole lists the running nodes that have a role in a group.
func (m *Mesh) WithRole(group netip.Addr, role string) []int {
	return slices.DeleteFunc(m.Nodes(), func(n int) bool { return m.State(n, group).Role != role })
}
