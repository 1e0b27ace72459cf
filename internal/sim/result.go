package sim

import (
	"math"
	"time"
)

// Result is what a run measured. The JSON names are a promise. A ratio whose
// divisor is zero is zero.
type Result struct {
	// Sent counts the packets of senders that were up.
	Sent uint64 `json:"sent"`
	// Expected counts, for each packet, the other nodes that were up and joined when it was sent.
	Expected uint64 `json:"expected"`
	// Delivered counts the first copies at those nodes.
	Delivered     uint64  `json:"delivered"`
	Duplicates    uint64  `json:"duplicates"`
	DeliveryRatio float64 `json:"delivery_ratio"`
	// ReachableRatio is the share of Expected that had a path when the packet was sent.
	ReachableRatio float64 `json:"reachable_ratio"`

	// Frames count every try on the air. Bytes are those above the MAC header.
	DataFrames               uint64  `json:"data_frames"`
	ControlFrames            uint64  `json:"control_frames"`
	DataBytes                uint64  `json:"data_bytes"`
	ControlBytes             uint64  `json:"control_bytes"`
	DataFramesPerDelivery    float64 `json:"data_frames_per_delivery"`
	ControlFramesPerDelivery float64 `json:"control_frames_per_delivery"`
	// HelloFrames and HelloBytes are the part of control that is due to hellos: the
	// frames that held nothing else, and the bytes that they added to any other.
	HelloFrames uint64 `json:"hello_frames"`
	HelloBytes  uint64 `json:"hello_bytes"`
	// ControlBytesPerByte is for each byte of payload delivered.
	ControlBytesPerByte float64 `json:"control_bytes_per_byte"`
	// AirtimeS sums all transmissions, with preambles and 802.11 acknowledgements.
	AirtimeS        float64 `json:"airtime_s"`
	ControlAirtimeS float64 `json:"control_airtime_s"`
	// ThroughputBps is the payload delivered at all receivers, over the time that traffic ran.
	ThroughputBps float64 `json:"throughput_bps"`

	MeanLatencyS   float64 `json:"mean_latency_s"`
	MedianLatencyS float64 `json:"median_latency_s"`
	P95LatencyS    float64 `json:"p95_latency_s"`
	P99LatencyS    float64 `json:"p99_latency_s"`

	QueueDrops      uint64 `json:"queue_drops"`
	Collisions      uint64 `json:"collisions"`
	UnicastFailures uint64 `json:"unicast_failures"`

	// WireFrames and WireBytes are data and control on wires, which the frames and airtime above leave out.
	WireFrames uint64 `json:"wire_frames"`
	WireBytes  uint64 `json:"wire_bytes"`
}

func ratio[A, B uint64 | float64](a A, b B) float64 {
	if b == 0 {
		return 0
	}
	return float64(a) / float64(b)
}

// latencies is a histogram whose buckets are 0.5 % wide, so a long run needs no more memory.
type latencies struct {
	buckets []uint64
	count   uint64
	seconds float64
}

const bucketsPerE = 200

func (l *latencies) add(d time.Duration) {
	bucket := int(math.Round(math.Log(float64(max(d, 1))) * bucketsPerE))
	l.buckets = append(l.buckets, make([]uint64, max(0, bucket+1-len(l.buckets)))...)
	l.buckets[bucket]++
	l.count++
	l.seconds += d.Seconds()
}

// quantile is in seconds.
func (l *latencies) quantile(q float64) float64 {
	var below uint64
	for bucket, count := range l.buckets {
		if below += count; float64(below) >= q*float64(l.count) {
			return time.Duration(math.Exp(float64(bucket) / bucketsPerE)).Seconds()
		}
	}
	return 0
}
