package sim

import (
	"time"

	"github.com/mcastd/mcastd/internal/base/datagram"
)

// lateLimit is how long a packet may take and still count. It bounds the ledger.
const lateLimit = 2 * time.Minute

// nodeSet has a bit for each node.
type nodeSet []uint64

func newNodeSet(nodes int) nodeSet { return make(nodeSet, (nodes+63)/64) }

func (s nodeSet) add(n int)      { s[n/64] |= 1 << (n % 64) }
func (s nodeSet) has(n int) bool { return s[n/64]&(1<<(n%64)) != 0 }

type sentPacket struct {
	at            time.Duration
	expected, got nodeSet
}

// ledger matches deliveries with the packets that were sent.
type ledger struct {
	nodes   int
	packets []sentPacket
	first   uint32 // the number of packets[0]

	sent, expected, reachable uint64
	delivered, duplicates     uint64
	payloadBytes              uint64
	latencies                 latencies
}

// open enters a packet, and returns its number and its empty set of receivers.
func (l *ledger) open(now time.Duration) (uint32, nodeSet) {
	for len(l.packets) > 0 && now-l.packets[0].at > lateLimit {
		l.packets, l.first = l.packets[1:], l.first+1
	}
	packet := sentPacket{at: now, expected: newNodeSet(l.nodes), got: newNodeSet(l.nodes)}
	l.packets = append(l.packets, packet)
	l.sent++
	return l.first + uint32(len(l.packets)-1), packet.expected
}

func (l *ledger) deliver(now time.Duration, node int, data []byte) {
	index := datagram.Number(data) - l.first
	if index >= uint32(len(l.packets)) {
		return
	}
	switch packet := &l.packets[index]; {
	case packet.got.has(node):
		l.duplicates++
	case packet.expected.has(node):
		packet.got.add(node)
		l.delivered++
		l.payloadBytes += uint64(len(datagram.Payload(data)))
		l.latencies.add(now - packet.at)
	default:
		packet.got.add(node)
	}
}
