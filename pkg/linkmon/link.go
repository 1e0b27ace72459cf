package linkmon

import (
	"math"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Control packets are rare, so a long run of them would be old news.
const controlSamples, dataSamples = 16, 64

const (
	// A run of unacknowledged unicasts shows a failed link if chance would cause it less often than failedByChance.
	// Since a radio retries each, leastUnicastLoss is assumed until it shows more, and two are then enough.
	failedByChance   = 2e-4
	leastUnicastLoss = 0.01
	unicastSamples   = 64
	// missedHellos that came over a neighbour's other links show that this one has failed.
	missedHellos = 2
	// heldHellos is for how many of its intervals a neighbour that paces its hellos stays listed.
	heldHellos = 4
	// longAgo is before any time, with room to subtract it.
	longAgo = -time.Duration(1 << 62)
)

// Link is one of a neighbour's radios as heard on one of ours. Only the Monitor
// changes its fields.
type Link struct {
	Node  wire.NodeID
	Radio int
	MAC   wire.MAC
	// Address is the neighbour's on this link, once a control packet has shown it.
	Address   netip.Addr
	Protocol  wire.ProtocolID
	LastHeard time.Duration
	// Boot changes when the neighbour restarts. It is zero until a control packet has come.
	Boot uint32
	// Hears lists the nodes in the neighbour's latest hello.
	Hears []wire.NodeID
	// Symmetric says that this node is among them, and is heard over this very link.
	Symmetric bool
	// OneWay says that it is not, although the neighbour has had time to hear this node.
	OneWay bool
	// Features is what the neighbour's latest hello says that it can do.
	Features wire.Features
	// HelloInterval is the longest time to its next hello, or zero if that is the usual one.
	HelloInterval time.Duration

	config  *Config
	channel *Channel
	since   time.Duration // when the present spell of contact began

	// What this node hears.
	control, data arrivals
	lastData      time.Duration
	signal        signal
	unstable      bool
	// expectedBy, unless zero, is when the link is forgotten if it stays silent.
	expectedBy time.Duration
	// missed counts the neighbour's hellos that came only over its other links.
	missed int

	// What the neighbour hears.
	outbound     outbound
	station      station
	unacked      int // unicasts in a row
	unicastLoss  float64
	unansweredAt time.Duration

	roundTrip roundTrip
	hello     lastHello
	use       linkUse
}

// outbound is what a neighbour's hellos say of this node's frames.
type outbound struct {
	// loss is as of the last hello that gave one.
	loss  float64
	known bool
	// heard says that the latest hello did not call the link dead.
	heard bool
	// ofThisLink says that the neighbour tells its radios apart.
	ofThisLink bool
}

// Loss is the share of the neighbour's recent broadcasts that did not arrive. Those
// that its own queue dropped do not count.
func (l *Link) Loss() float64 {
	lostControl, sentControl := l.control.count(controlSamples)
	lostData, sentData := l.data.count(dataSamples)
	if sentControl+sentData == 0 {
		return 0
	}
	return float64(lostControl+lostData) / float64(sentControl+sentData)
}

// LossOut is the share of this node's broadcasts that the neighbour missed, when it last heard any.
func (l *Link) LossOut() (loss float64, known bool) { return l.outbound.loss, l.outbound.known }

// Greeted reports whether a hello has come over the link.
func (l *Link) Greeted() bool { return l.hello.came }

// HearsUs reports whether the neighbour's latest hello says that it still hears this node.
func (l *Link) HearsUs() bool { return l.Symmetric && l.outbound.heard }

// Since is when the present spell of contact began.
func (l *Link) Since() time.Duration { return l.since }

// Load is that of the channel on which the link is.
func (l *Link) Load() Load { return l.channel.Load() }

// Wired reports whether the link is no radio's.
func (l *Link) Wired() bool { return l.channel.radio.Wired }

// NoAnswer notes that the neighbour has failed to answer what it should have.
func (l *Link) NoAnswer(now time.Duration) { l.unansweredAt = now }

// UnansweredAt is when that last happened, or when the radio last found its unicasts
// unacknowledged. It is far in the past if neither has.
func (l *Link) UnansweredAt() time.Duration { return l.unansweredAt }

// Gone reports whether the neighbour has not been heard since then.
func (l *Link) Gone() bool { return l.LastHeard <= l.unansweredAt }

// UnicastLoss is the share of recent unicasts that the radio reported as unacknowledged, on a link that then worked again.
func (l *Link) UnicastLoss() float64 { return l.unicastLoss }

func (l *Link) failing() bool {
	return l.unacked > 1 && math.Pow(max(l.unicastLoss, leastUnicastLoss), float64(l.unacked)) < failedByChance
}

// endFailures follows a sign that the link works, which shows that the failures before it were chance.
func (l *Link) endFailures() {
	// Only so many could have been chance, however long the link was down.
	const most = 4
	for range min(l.unacked, most) {
		l.unicastLoss += (1 - l.unicastLoss) / unicastSamples
	}
	l.unacked = 0
}

// timeout is how long the link is kept in silence.
func (l *Link) timeout() time.Duration {
	return max(l.config.NeighborTimeout, heldHellos*l.HelloInterval)
}

// restart forgets what was measured of the neighbour's previous run.
func (l *Link) restart(now time.Duration, boot uint32) {
	l.Boot, l.since = boot, now
	l.control, l.data = arrivals{}, arrivals{}
	l.Symmetric, l.OneWay = false, false
	l.hello.timed, l.hello.owed = false, false
}
