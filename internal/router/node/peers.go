package node

import (
	"time"

	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol"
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
	// sensedPerHeard turns an estimate into what a survey would show, which includes nodes that are sensed and not heard.
	sensedPerHeard = 1.5
	// guessedUpTo is the most of a busy share that counts if neither a survey nor a queue bears it out.
	guessedUpTo = 0.6
	// giveWayFrames is how many frames repair waits for on a channel that has half of its room left.
	giveWayFrames = 60
	// longestGiveWay bounds that wait on a full one. It is just over a hello's interval, so that requests then go with hellos.
	longestGiveWay = 1200 * time.Millisecond
)

// peerOf gives repair its timers for a link. On a shared channel each request and each
// packet sent again adds to the collisions that lose others, so repair gives way there
// as the channel fills. It never stops.
func peerOf(link *linkmon.Link, urgent bool) forward.Peer {
	load := link.Load()
	roundTrip, known := link.QuickRoundTrip()
	if !known {
		roundTrip = firstRoundTrip + 2*load.FrameTime
	}
	// The answer is a data frame, and may wait behind another.
	roundTrip += 2 * load.FrameTime
	room := 1.0
	if !urgent && !link.Wired() {
		room = roomOf(load)
	}
	// Waits for a channel grow as its use over its room. With much room, repair need hardly yield.
	pressure := 1/room - 1
	pressure = min(pressure, pressure*pressure)
	giveWay := min(time.Duration(giveWayFrames*float64(load.FrameTime)*pressure), longestGiveWay)
	lossOut, _ := link.LossOut()
	return forward.Peer{
		RoundTrip: roundTrip,
		RTO:       2*roundTrip + granularity + giveWay,
		GiveWay:   giveWay,
		Delivery:  (1 - link.Loss()) * (1 - lossOut),
		Room:      room,
	}
}

func roomOf(load linkmon.Load) float64 {
	const least = 0.02
	if !load.Surveyed {
		load.Busy *= sensedPerHeard
	}
	if !load.Surveyed && load.Queued <= 1 {
		load.Busy = min(load.Busy, guessedUpTo)
	}
	return max(1-load.Busy/fullFrom, least)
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
		mostRepeats, bearableLoss  = 2, 0.005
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
