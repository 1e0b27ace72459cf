package sim

import (
	"math/rand/v2"
	"time"
)

// Schedule steps through the packets of one flow.
type Schedule struct {
	Flow
	// At and Sender describe the packet that Next has found.
	At     time.Duration
	Sender int

	random  *rand.Rand
	planned int
	seconds float64 // from Start to At
}

// Schedule returns that of a flow, by its place in Flows, before its first packet.
func (s *Setup) Schedule(flow int) *Schedule {
	return &Schedule{Flow: s.Flows[flow], random: s.stream(firstFlowStream + flow)}
}

// Next moves on to the next packet, and reports whether there is one.
func (s *Schedule) Next() bool {
	switch s.Pattern {
	case Steady:
		s.seconds = float64(s.planned) / s.Rate
	case Poisson:
		s.seconds += s.random.ExpFloat64() / s.Rate
	case Once:
		if s.planned == len(s.Senders) {
			return false
		}
	}
	s.At, s.Sender = s.Start+time.Duration(s.seconds*float64(time.Second)), s.Senders[s.planned%len(s.Senders)]
	s.planned++
	return s.At < s.Stop
}

// Each use of chance has its own stream, so that two protocols meet the same traffic.
const (
	bootStream = iota
	mediumStream
	firstFlowStream
	firstChannelStream = 1 << 30
)

func (s *Setup) stream(number int) *rand.Rand { return rand.New(rand.NewPCG(s.Seed, uint64(number))) }
