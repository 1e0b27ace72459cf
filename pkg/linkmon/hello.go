package linkmon

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// LongestHelloInterval is the longest that a node may announce.
const LongestHelloInterval = time.Minute

// A hello echoes one neighbour in turn, and up to mostEchoes while some wait for their first.
const mostEchoes = 3

// lastHello is a neighbour's latest, as far as it is to be echoed.
type lastHello struct {
	came bool
	// timed says that it had a report, and owed that it has not been echoed yet.
	timed, owed bool
	// These are its flags.
	measuring, active bool
	sentAt            uint32 // by the neighbour's clock
	heardAt           time.Duration
	size              int
	echoedAt          time.Duration // of any of its hellos
}

func (l *Link) measuring() bool { return l.hello.measuring && l.Symmetric }

// NeedsHellos reports whether the neighbour wants frequent hellos: data has passed it lately, or it is measuring its rate.
func (l *Link) NeedsHellos() bool { return l.hello.active && l.Symmetric || l.measuring() }

// ExpectHellos follows a hello that has asked for frequent ones. A neighbour that had
// announced a longer pause is forgotten unless it is heard within a few intervals.
func (m *Monitor) ExpectHellos(now time.Duration, radio int, interval time.Duration) {
	for _, link := range m.links {
		if link.Radio == radio && link.HelloInterval > interval && link.expectedBy == 0 {
			link.expectedBy = now + heldHellos*interval
		}
	}
}

func microseconds(d time.Duration) uint32 { return uint32(d.Microseconds()) }

// HeardHello notes whom a neighbour hears, and what it reports. It follows HeardControl.
func (m *Monitor) HeardHello(link *Link, hello *wire.Hello, self wire.NodeID) {
	at := slices.Index(hello.Heard, self)
	report := &hello.Report
	ofThisLink := at >= 0 && len(report.Losses) > 0
	symmetric := at >= 0 && (!ofThisLink || report.Losses[at] != wire.Whole)
	if symmetric != link.Symmetric || !slices.Equal(link.Hears, hello.Heard) {
		m.changed = true
	}
	link.Hears = append(link.Hears[:0], hello.Heard...)
	link.Symmetric = symmetric
	// A node that sends no hellos may be unheard only because it is quiet.
	hadTime := m.config.HelloInterval > 0 && link.LastHeard-link.since > max(m.config.HelloInterval, link.channel.ownInterval)
	link.OneWay = !symmetric && hadTime && (at >= 0 || len(hello.Heard) < wire.MaxHeard)

	link.outbound.heard, link.outbound.ofThisLink = symmetric, ofThisLink
	if ofThisLink {
		link.outbound.take(report.Losses[at])
	}
	if symmetric {
		link.endFailures()
	}
	m.countMissed(link)
	link.takeReport(hello, at)
	m.takeOneWay(link, report.OneWay)
}

// countMissed follows a hello on one link, which the neighbour's other links should have brought too.
func (m *Monitor) countMissed(link *Link) {
	// A link that was heard only just now has brought the same hello, sooner.
	sameHello := min(link.LastHeard-link.hello.heardAt, time.Second) / 2
	for _, other := range m.LinksTo(link.Node) {
		silence := link.LastHeard - other.LastHeard
		if other.Radio != link.Radio && silence >= max(other.HelloInterval, sameHello) {
			other.missed++
		}
	}
}

// HeardLoss takes what a protocol's note says of the share of this node's broadcasts that
// a neighbour misses. It follows HeardHello, and a report of the link itself counts for more.
func (m *Monitor) HeardLoss(link *Link, loss wire.Share) {
	if loss == wire.Whole || !link.outbound.ofThisLink {
		link.outbound.take(loss)
	}
}

func (o *outbound) take(loss wire.Share) {
	if loss == wire.Whole {
		o.heard = false
		return
	}
	o.loss, o.known = loss.Fraction(), true
}

// takeReport is given this node's place in the hello's list, or -1.
func (l *Link) takeReport(hello *wire.Hello, self int) {
	report, now := &hello.Report, l.LastHeard
	l.Features, l.HelloInterval = report.Features, min(report.Interval, LongestHelloInterval)
	l.use.announced, l.use.announcedAt = report.Airtime.Fraction(), now
	if before := &l.hello; before.timed && hello.HasReport {
		apartWhenSent := time.Duration(report.SentAt-before.sentAt) * time.Microsecond
		longer, later := l.use.lastSize-before.size, now-before.heardAt-apartWhenSent
		l.channel.meter.addPair(longer, later)
		l.channel.addDelayChange(later - timeFor(longer, l.channel.BroadcastMbps))
	}
	l.hello = lastHello{
		came: true, timed: hello.HasReport, owed: hello.HasReport, measuring: report.Measuring, active: report.Active,
		sentAt: report.SentAt, heardAt: now, size: l.use.lastSize, echoedAt: l.hello.echoedAt,
	}
	for _, echo := range report.Echoes {
		if int(echo.Heard) != self {
			continue
		}
		elapsed := time.Duration(int32(microseconds(now)-echo.SentAt)) * time.Microsecond
		// An echo from before a restart of this node is of another clock.
		if elapsed >= 0 && elapsed < longestRoundTrip && elapsed <= now-l.since+time.Second {
			l.roundTrip.add(elapsed)
			l.channel.meter.addRoundTrip(int(echo.Size)+l.hello.size, elapsed)
		}
	}
}

// Report fills in what the Monitor knows for a hello that is about to leave on a radio,
// and whose list of neighbours is complete. It leaves the losses to Losses.
func (m *Monitor) Report(now time.Duration, radio int, hello *wire.Hello) {
	c, report := m.Channel(radio), &hello.Report
	c.ownInterval = report.Interval
	hello.HasReport = true
	report.SentAt = microseconds(now)
	report.Airtime = wire.ShareOf(c.ownShare)
	asked := slices.ContainsFunc(m.links, func(l *Link) bool { return l.channel == c && l.measuring() })
	report.Measuring, hello.Padding = c.planMeasurement(now, asked)
	report.OneWay = m.oneWayRadios(report.OneWay[:0], c)
	report.Echoes = report.Echoes[:0]
	for len(report.Echoes) < mostEchoes {
		link := m.nextToEcho(radio)
		if link == nil || len(report.Echoes) > 0 && !link.hello.neverEchoed() {
			return
		}
		h := &link.hello
		h.owed, h.echoedAt = false, now
		if at, listed := slices.BinarySearch(hello.Heard, link.Node); listed {
			report.Echoes = append(report.Echoes, wire.Echo{Heard: uint8(at), SentAt: h.sentAt + microseconds(now-h.heardAt), Size: uint16(h.size)})
		}
	}
}

func (h *lastHello) neverEchoed() bool { return h.echoedAt == longAgo }

// nextToEcho is the neighbour that has waited longest.
func (m *Monitor) nextToEcho(radio int) *Link {
	var next *Link
	for _, link := range m.links {
		h := &link.hello
		switch {
		case link.Radio != radio || !h.owed:
		case next == nil:
			next = link
		// Among equals the latest goes first, so that the neighbours do not all choose alike.
		case h.echoedAt < next.hello.echoedAt, h.echoedAt == next.hello.echoedAt && h.heardAt > next.hello.heardAt:
			next = link
		}
	}
	return next
}

// Losses adds to a list the share of each node's broadcasts that a radio misses.
func (m *Monitor) Losses(losses []wire.Share, radio int, nodes []wire.NodeID) []wire.Share {
	for _, node := range nodes {
		loss := wire.Whole
		links := m.LinksTo(node)
		for _, link := range links {
			if link.Radio == radio && link.missed < missedHellos*max(len(links)-1, 1) {
				loss = min(loss, wire.ShareOf(link.Loss()))
			}
		}
		losses = append(losses, loss)
	}
	return losses
}
