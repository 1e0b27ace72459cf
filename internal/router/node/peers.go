package node

import (
	"time"

	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// granularity is the least that an RTO allows for timers and processors (RFC 6298's G).
	granularity = time.Millisecond
	// firstRoundTrip is assumed until one is measured, besides the airtime of its frames.
	firstRoundTrip = 4 * time.Millisecond
	// controlBytes is about the length of a request or a probe on the air.
	controlBytes = 80
	// fullFrom is the busy share of a channel that is full, since backoffs take the rest.
	fullFrom = 0.9
	// leastRoom is taken to be left of any channel.
	leastRoom = 0.02
	// mostPressure bounds the frames that are taken to go before one more, however full the channel.
	mostPressure = 8
	// giveWayWaits is how many times a frame's wait for the channel repair gives way for.
	giveWayWaits = 36
	// contendedFrom is the busy share from which all of that wait is put down to other traffic.
	contendedFrom = 0.3
	// longestGiveWay bounds that on a full channel. It is just over a hello's interval, so that requests then go with hellos.
	longestGiveWay = 1200 * time.Millisecond
)

// peerOf gives repair its timers for a link. On a shared channel each request and each
// packet sent again adds to the collisions that lose others, so repair gives way there
// as the channel fills.
func peerOf(link *linkmon.Link, urgent bool) forward.Peer {
	load := link.Load()
	roundTrip, known := link.QuickRoundTrip()
	if !known {
		roundTrip = firstRoundTrip + 2*load.FrameTime
	}
	// The answer is a data frame, and may wait behind another.
	roundTrip += 2 * load.FrameTime
	if urgent || link.Wired() {
		load = linkmon.Load{}
	}
	giveWay := giveWayFor(link, load)
	lossOut, _ := link.LossOut()
	return forward.Peer{
		RoundTrip: roundTrip,
		RTO:       2*roundTrip + granularity + giveWay,
		GiveWay:   giveWay,
		Yield:     yieldOf(load),
		Delivery:  (1 - link.Loss()) * (1 - lossOut),
		Room:      roomOf(load),
	}
}

// giveWayFor goes by how long frames are seen to wait for the channel. A busy share says less: one
// stream can fill a channel with no collision, and hidden nodes collide on one that looks half empty.
func giveWayFor(link *linkmon.Link, load linkmon.Load) time.Duration {
	wait := load.Jitter
	if !link.Features.Has(wire.FeatureRepair) {
		wait = yieldOf(load) // Hellos of the first release are not timed.
	}
	// On a quiet channel the delays are those of processors and drivers.
	contended := min(load.Busy/contendedFrom, 1)
	return min(time.Duration(giveWayWaits*contended*float64(wait)), longestGiveWay)
}

func roomOf(load linkmon.Load) float64 { return max(1-load.Busy/fullFrom, leastRoom) }

// yieldOf is the wait that the busy share predicts, which grows as a channel's use over its room.
func yieldOf(load linkmon.Load) time.Duration {
	pressure := 1/roomOf(load) - 1
	// With much room, a frame seldom waits at all.
	pressure = min(pressure, pressure*pressure, mostPressure)
	return time.Duration(pressure * float64(load.FrameTime))
}

// risk is that of a decision's worst link. A packet for no neighbour in particular
// reaches most of them by several ways, so there it is the mean.
func (n *Node) risk(out *outgoing, decision *protocol.Decision) forward.Risk {
	risk := forward.Risk{OfferInterval: n.hello.interval}
	take := func(link *linkmon.Link) (loss float64) {
		peer := peerOf(link, out.flow.Urgent)
		risk.RTO = max(risk.RTO, peer.RTO)
		probeTime := n.links.Channel(link.Radio).BroadcastTime(controlBytes)
		risk.ProbeTime = max(risk.ProbeTime, time.Duration(float64(probeTime)/(peer.Room*peer.Room)))
		loss, _ = link.LossOut()
		if decision.Unicast {
			loss = link.UnicastLoss()
		}
		return loss
	}
	for _, neighbor := range decision.Audience {
		if link := n.links.Link(neighbor); link != nil {
			if loss := take(link); loss >= risk.Loss {
				risk.Loss, risk.Worst = loss, neighbor
			}
		}
	}
	if links := n.links.Links(); len(decision.Audience) == 0 {
		for _, link := range links {
			risk.Loss += take(link) / float64(len(links))
		}
	}
	risk.RTO = max(risk.RTO, granularity)
	if out.flow.Urgent {
		risk.Repeats = n.voiceRepeats(len(out.payload), &risk)
	}
	return risk
}

// voiceRepeats is how many further copies of voice go unasked, on a lossy link where a repair would be slow.
func (n *Node) voiceRepeats(size int, risk *forward.Risk) (repeats int) {
	const (
		// A packet of voice comes each 20 ms. Its copies may take a quarter of that, and a round trip half.
		mostAirtime, slowRoundTrip = 5 * time.Millisecond, 10 * time.Millisecond
		// One loss makes several packets late, since they wait for it, and a path has several hops.
		mostRepeats, bearableLoss = 2, 0.001
	)
	link := n.links.Link(risk.Worst)
	if link == nil {
		return 0
	}
	// Unlike the quickest, this shows the other traffic that a request and its answer would wait behind.
	roundTrip, variation, _ := link.RoundTrip()
	if max(risk.RTO, roundTrip+4*variation) <= slowRoundTrip {
		return 0
	}
	each := n.links.Channel(link.Radio).BroadcastTime(size)
	for loss := risk.Loss; loss > bearableLoss && repeats < mostRepeats && time.Duration(repeats+2)*each < mostAirtime; loss *= risk.Loss {
		repeats++
	}
	return repeats
}
