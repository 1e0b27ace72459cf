package meshtest

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/datagram"
	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/pkg/wire"
)

// drain is how long a stream waits for its last packets.
const drain = 2 * time.Second

// Stream is packets that the senders take turns to send.
type Stream struct {
	From []int
	For  time.Duration
	// Group, Rate (packets a second) and Size default to Group, 10 and 540.
	Group netip.Addr
	Rate  int
	Size  int
	// Burst is how many packets are sent each time, if more than one.
	Burst int
	// DSCP marks the packets of an IPv4 group.
	DSCP uint8
	// Source is that of a host on the sender's LAN. It defaults to the sender's own address.
	Source netip.Addr
}

// Tally is what happened during a stream.
type Tally struct {
	// Sent has the sender of each packet, by number.
	Sent map[uint32]int
	// Got has the numbers that each node delivered, in order of arrival.
	Got map[int][]uint32
	// DataFrames and ControlFrames are by the node that sent them.
	DataFrames, ControlFrames map[int]int

	sentAt    map[uint32]time.Duration
	delays    map[int][]time.Duration
	t         T
	group     netip.Addr
	receivers []int
}

func newTally(t T, group netip.Addr) *Tally {
	return &Tally{
		t: t, group: group, Sent: map[uint32]int{}, Got: map[int][]uint32{}, DataFrames: map[int]int{}, ControlFrames: map[int]int{},
		sentAt: map[uint32]time.Duration{}, delays: map[int][]time.Duration{},
	}
}

func (t *Tally) countFrame(from int, frame []byte) {
	if kind, _ := wire.Classify(frame); kind == wire.KindData {
		t.DataFrames[from]++
	} else {
		t.ControlFrames[from]++
	}
}

// Deliver fails the test on any second copy. Only while damaged copies are about does
// it count nothing, since one of those may pass for any packet.
func (h *host) Deliver(packet []byte) {
	m := h.mesh
	if m.Now() < m.damagedUntil {
		return
	}
	number := datagram.Number(packet)
	if h.delivered[number] {
		m.t.Fatalf("at %v node %d delivered packet %d twice", m.Now(), h.number, number)
	}
	h.delivered[number] = true
	for _, tally := range m.tallies {
		if _, ours := tally.Sent[number]; ours {
			tally.Got[h.number] = append(tally.Got[h.number], number)
			tally.delays[h.number] = append(tally.delays[h.number], m.Now()-tally.sentAt[number])
		}
	}
}

// Stream sends, waits for the last packets, and tallies. With no senders it
// only counts frames.
func (m *Mesh) Stream(s Stream) *Tally { return m.Streams(s)[0] }

// Streams is Stream for several at once. Each tally counts the frames of all.
func (m *Mesh) Streams(streams ...Stream) []*Tally {
	var longest time.Duration
	tallies := make([]*Tally, len(streams))
	for i, s := range streams {
		tallies[i], longest = m.begin(s), max(longest, s.For)
	}
	m.tallies = tallies
	m.Run(longest + drain)
	m.tallies = nil
	for _, tally := range tallies {
		tally.receivers = slices.DeleteFunc(m.Nodes(), func(n int) bool { return !slices.Contains(m.hosts[n].joined, tally.group) })
	}
	return tallies
}

// Background has a stream sent as time passes, and does not tally it.
func (m *Mesh) Background(s Stream) { m.begin(s) }

func (m *Mesh) begin(s Stream) *Tally {
	tally := newTally(m.t, cmp.Or(s.Group, Group))
	gap := time.Second / time.Duration(cmp.Or(s.Rate, 10))
	for i := 0; len(s.From) > 0 && time.Duration(i)*gap < s.For; i++ {
		from := s.From[i%len(s.From)]
		m.After(time.Duration(i)*gap, func() {
			for range max(s.Burst, 1) {
				m.sendPacket(from, &s, tally)
			}
		})
	}
	return tally
}

func (m *Mesh) sendPacket(from int, s *Stream, tally *Tally) {
	m.numbered++
	tally.Sent[m.numbered], tally.sentAt[m.numbered] = from, m.Now()
	packet := datagram.Append(nil, cmp.Or(s.Source, ID(from).Addr()), tally.group, m.numbered, cmp.Or(s.Size, 540))
	if s.DSCP != 0 {
		packet[1] = s.DSCP << 2
		inet.Seal(packet)
	}
	m.hosts[from].call(func(n *node.Node, now time.Duration) { n.Send(now, packet) })
}

// InTime counts the packets that a receiver got within a delay.
func (t *Tally) InTime(receiver int, limit time.Duration) int {
	count := 0
	for _, delay := range t.delays[receiver] {
		if delay <= limit {
			count++
		}
	}
	return count
}

// Missed counts the packets of other nodes that a receiver did not get.
func (t *Tally) Missed(receiver int) int {
	missed := -len(t.Got[receiver])
	for _, from := range t.Sent {
		if from != receiver {
			missed++
		}
	}
	return missed
}

// Ratio is the share delivered, over the nodes that were receivers at the end.
func (t *Tally) Ratio() float64 {
	got, missed := 0, 0
	for _, n := range t.receivers {
		got, missed = got+len(t.Got[n]), missed+t.Missed(n)
	}
	if got+missed == 0 {
		t.t.Helper()
		t.t.Fatalf("no delivery was expected, so a share of them proves nothing: %v", t)
	}
	return float64(got) / float64(got+missed)
}

// Transmitters lists the nodes that sent data.
func (t *Tally) Transmitters() []int { return slices.Sorted(maps.Keys(t.DataFrames)) }

// DataPerPacket is the data frames spent on each packet.
func (t *Tally) DataPerPacket() float64 {
	if len(t.Sent) == 0 {
		t.t.Helper()
		t.t.Fatalf("no packet was sent, so frames for each prove nothing")
	}
	return float64(sum(t.DataFrames)) / float64(len(t.Sent))
}

// Control is the number of control frames.
func (t *Tally) Control() int { return sum(t.ControlFrames) }

func sum(counts map[int]int) int {
	total := 0
	for _, count := range counts {
		total += count
	}
	return total
}

func (t *Tally) String() string {
	missed := map[int]int{}
	for _, n := range t.receivers {
		missed[n] = t.Missed(n)
	}
	return fmt.Sprintf("sent %d, missed by node %v, data frames by node %v", len(t.Sent), missed, t.DataFrames)
}

// MustDeliver streams, and fails the test unless every receiver gets every packet.
func (m *Mesh) MustDeliver(s Stream) *Tally {
	m.t.Helper()
	tally := m.Stream(s)
	if tally.Ratio() != 1 {
		m.t.Fatalf("%s at %v: %v", m.protocol.Name, m.Now(), tally)
	}
	return tally
}
