package traffic

import (
	"context"
	"math"
	"slices"
	"time"
)

// Departure is one datagram, and when it was sent.
type Departure struct {
	label label
	at    time.Time
}

// Play sends count datagrams, or fewer if ctx ends, and notes when each left. Unlike
// Stream it makes up for a late wake-up, so it keeps its rate on a busy machine.
func (s *Sender) Play(ctx context.Context, count, size int, interval time.Duration) []Departure {
	departures := make([]Departure, 0, count)
	start := time.Now()
	for len(departures) < count && ctx.Err() == nil {
		at := time.Now()
		span := s.Send(size)
		departures = append(departures, Departure{label{s.id, span.First}, at})
		next := start.Add(time.Duration(len(departures)) * interval)
		select {
		case <-time.After(time.Until(next)):
		case <-ctx.Done():
		}
	}
	return departures
}

// Playback is a stream as a player sees it, to which order and delay matter too.
type Playback struct {
	Tally
	OutOfOrder int // datagrams that came after a later one of the same sender
	delays     []time.Duration
}

// Playback says what has become of some datagrams so far.
func (r *Receiver) Playback(departures []Departure) Playback {
	r.mu.Lock()
	defer r.mu.Unlock()
	p := Playback{Tally: Tally{Sent: len(departures)}}
	for _, departure := range departures {
		heard, ok := r.heard[departure.label]
		if !ok {
			continue
		}
		p.Delivered++
		p.Duplicates += heard.copies - 1
		p.delays = append(p.delays, heard.first.Sub(departure.at))
		if heard.overtaken {
			p.OutOfOrder++
		}
	}
	return p
}

// Merge pools the playbacks of several streams or receivers.
func Merge(playbacks ...Playback) (total Playback) {
	for _, p := range playbacks {
		total.Tally = total.Plus(p.Tally)
		total.OutOfOrder += p.OutOfOrder
		total.delays = append(total.delays, p.delays...)
	}
	return total
}

// Ratio is the share of the datagrams sent that came.
func (p Playback) Ratio() float64 { return float64(p.Delivered) / float64(p.Sent) }

// OutOfOrderRatio is the share of the datagrams that came which were out of order.
func (p Playback) OutOfOrderRatio() float64 {
	return float64(p.OutOfOrder) / float64(max(p.Delivered, 1))
}

// Within is the share of the datagrams sent that took no longer than limit.
func (p Playback) Within(limit time.Duration) float64 {
	inTime := 0
	for _, delay := range p.delays {
		if delay <= limit {
			inTime++
		}
	}
	return float64(inTime) / float64(p.Sent)
}

// DelaySeconds is the time within which a share of the datagrams sent had come.
// It is infinite if so many never did.
func (p Playback) DelaySeconds(share float64) float64 {
	rank := max(int(math.Ceil(share*float64(p.Sent))), 1)
	if rank > len(p.delays) {
		return math.Inf(1)
	}
	return slices.Sorted(slices.Values(p.delays))[rank-1].Seconds()
}
