package meshtest

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/datagram"
	"github.com/mcastd/mcastd/internal/node"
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
}

// Tally is what happened during a stream.
type Tally struct {
	// Sent has the sender of each packet, by number.
	Sent map[uint32]int
	// Got has the numbers that each node delivered, in order of arrival.
	Got map[int][]uint32
	// DataFrames and ControlFrames are by the node that sent them.
	DataFrames, ControlFrames map[int]int

	receivers []int
}

func newTally() *Tally {
	return &Tally{Sent: map[uint32]int{}, Got: map[int][]uint32{}, DataFrames: map[int]int{}, ControlFrames: map[int]int{}}
}

func (t *Tally) countFrame(from int, frame []byte) {
	if kind, _ := wire.Classify(frame); kind == wire.KindData {
		t.DataFrames[from]++
	} else {
		t.ControlFrames[from]++
	}
}

// Deliver fails the test on any second copy, which no circumstance excuses.
func (h *host) Deliver(packet []byte) {
	number, tally := datagram.Number(packet), h.mesh.tally
	if h.delivered[number] {
		h.mesh.t.Fatalf("at %v node %d delivered packet %d twice", h.mesh.Now(), h.number, number)
	}
	h.delivered[number] = true
	if _, ours := tally.Sent[number]; ours {
		tally.Got[h.number] = append(tally.Got[h.number], number)
	}
}

// Stream sends, waits for the last packets, and tallies. With no senders it
// only counts frames.
func (m *Mesh) Stream(s Stream) *Tally {
	if !s.Group.IsValid() {
		s.Group = Group
	}
	if s.Rate == 0 {
		s.Rate = 10
	}
	if s.Size == 0 {
		s.Size = 540
	}
	tally := newTally()
	m.tally = tally
	gap := time.Second / time.Duration(s.Rate)
	for i := 0; len(s.From) > 0 && time.Duration(i)*gap < s.For; i++ {
		from := s.From[i%len(s.From)]
		m.After(time.Duration(i)*gap, func() {
			m.numbered++
			tally.Sent[m.numbered] = from
			packet := datagram.Append(nil, ID(from).Addr(), s.Group, m.numbered, s.Size)
			m.hosts[from].call(func(n *node.Node, now time.Duration) { n.Send(now, packet) })
		})
	}
	m.Run(s.For + drain)
	tally.receivers = slices.DeleteFunc(m.Nodes(), func(n int) bool { return !slices.Contains(m.hosts[n].joined, s.Group) })
	m.tally = newTally()
	return tally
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
		return 1
	}
	return float64(got) / float64(got+missed)
}

// Transmitters lists the nodes that sent data.
func (t *Tally) Transmitters() []int { return slices.Sorted(maps.Keys(t.DataFrames)) }

// DataPerPacket is the data frames spent on each packet.
func (t *Tally) DataPerPacket() float64 { return float64(sum(t.DataFrames)) / float64(len(t.Sent)) }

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
