package odmrp

import (
	"math"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol"
)

// congested gives a delay of 23.1 ms.
var congested = linkmon.Load{Busy: 0.9, FrameTime: 2 * ms}

// The paper's way to the wait: the mean length over the rate admitted, less the service.
func TestTheWaitIsThatOfMM1K(t *testing.T) {
	for _, capacity := range []int{1, 5, 100} {
		for _, utilization := range []float64{0.01, 0.5, 0.99, 1 - 1e-7, 1, 1 + 2e-6, 1.5, 30} {
			var total, length float64
			for i := range capacity + 1 {
				weight := math.Pow(utilization, float64(i))
				total, length = total+weight, length+float64(i)*weight
			}
			full := math.Pow(utilization, float64(capacity)) / total
			want := length/total/(utilization*(1-full)) - 1
			if got := framesAhead(utilization, capacity); !(math.Abs(got-want) < 1e-3) {
				t.Errorf("K %d, utilisation %v: got %v, want %v", capacity, utilization, got, want)
			}
		}
	}
	same(t, framesAhead(0, 100), 0)
	same(t, math.Round(framesAhead(1e6, 10000)), 9999)
}

func TestOneHopDelay(t *testing.T) {
	const frame = 1500 * time.Microsecond // With the back-off, 2 ms.
	for name, c := range map[string]struct {
		load linkmon.Load
		want time.Duration
	}{
		"idle":              {linkmon.Load{FrameTime: frame}, 2 * ms},
		"others are busy":   {linkmon.Load{FrameTime: frame, Busy: 0.75}, 8 * ms},
		"never free":        {linkmon.Load{FrameTime: frame, Busy: 1}, 200 * ms},
		"own frames alone":  {linkmon.Load{FrameTime: frame, Busy: 0.375, SendRate: 250}, 4 * ms},
		"a measured queue":  {linkmon.Load{FrameTime: frame, Queued: 9}, 20 * ms},
		"beyond saturation": {linkmon.Load{FrameTime: frame, Busy: 1, SendRate: 1000}, 198 * ms},
	} {
		if got := oneHopDelay(c.load, 500*time.Microsecond, 100).Round(time.Microsecond); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func limitedQuery(sequence uint32, hops uint8, maxDelay time.Duration, relaxed bool) *query {
	q := queryOf(source, sequence, hops)
	q.maxDelay, q.relaxed = maxDelay, relaxed
	return q
}

func TestTheQuerysThresholdGatesTheFlood(t *testing.T) {
	s := start(t, DefaultLimited())
	s.Channel = congested
	s.hears(upstream, limitedQuery(1, 1, 24*ms, false))
	s.hears(upstream, limitedQuery(2, 1, 23*ms, false))
	s.hears(child, noticeOf(source))
	s.RunUntil(time.Second)
	s.sent(limitedQuery(1, 2, 24*ms, false))
	s.routes(source, upstream, protocol.Ignore)
	same(t, s.state().Detail, map[string]string{
		"sources": "1", "toward": "0.0.0.1", "distance": "2",
		"delay": "23.1ms", "busy": "0.90", "busy_from": "airtime", "queued": "0.0", "too_slow_for": "1",
	})
}

func TestACongestedReceiverStillReplies(t *testing.T) {
	s := start(t, DefaultLimited())
	s.Channel = congested
	s.joins()
	s.hears(upstream, limitedQuery(1, 1, 10*ms, false))
	s.sent(replyOf(0, viaUpstream))
}

func TestOnlyACongestedNodeHoldsARelaxedQuery(t *testing.T) {
	s := start(t, DefaultLimited())
	s.hears(upstream, limitedQuery(1, 1, 10*ms, true))
	s.sent(limitedQuery(1, 2, 10*ms, true))
	s.Channel = congested
	s.hears(upstream, limitedQuery(2, 1, 10*ms, true))
	s.RunUntil(99 * ms)
	s.sent()
	s.RunUntil(time.Second)
	s.sent(limitedQuery(2, 2, 10*ms, true))
}

func TestASourceRelaxesEveryFewQueries(t *testing.T) {
	for every, want := range map[int][]bool{3: {true, false, false, true}, 0: {false, false, false, false}} {
		config := DefaultLimited()
		config.RelaxEvery, config.SourceTimeout = every, 10*time.Second
		s := start(t, config)
		s.routes(self, 0, protocol.Flood)
		s.RunUntil(time.Minute)
		var relaxed []bool
		for _, m := range s.take() {
			same(t, m.(*query).maxDelay, 10*ms)
			relaxed = append(relaxed, m.(*query).relaxed)
		}
		same(t, relaxed, want)
	}
}
