package sim

import (
	"fmt"
	"time"

	"github.com/mcastd/mcastd/internal/sim/medium"
	"github.com/mcastd/mcastd/pkg/wire"
)

// carrier is a radio channel or a wire. Its stations have their nodes' numbers.
type carrier interface {
	Send(medium.Frame)
	Room(station int) (needs, takes bool)
	Switch(station int, on bool)
	Survey(station int) medium.Survey
	Mbps() (broadcast, unicast float64)
	Paths(link func(from, to int))
	Losses() medium.Losses
}

// segment joins a carrier to the hosts on it, and counts what it carries.
type segment struct {
	carrier
	air    *medium.Medium // the carrier, unless that is a wire
	driver medium.Driver
	run    *run
	number int // as in an Action
	// radios has, for each node, the index by which its router knows the segment.
	radios []int
}

func (r *run) addSegment(nodes []int, name string) *segment {
	s := &segment{run: r, number: len(r.segments), radios: make([]int, len(r.hosts))}
	r.segments = append(r.segments, s)
	for _, n := range nodes {
		h := &r.hosts[n]
		s.radios[n] = len(h.ports)
		h.ports = append(h.ports, port{segment: s, name: name})
	}
	return s
}

func (r *run) addChannel(channel Channel, stream int) {
	s := r.addSegment(channel.Nodes, fmt.Sprint("wlan", len(r.segments)))
	s.air = medium.New(channel.Radio, r.setup.Tracks, r.setup.Links, &r.queue, r.setup.stream(stream), s)
	s.carrier, s.driver = s.air, channel.Radio.Driver()
	// The medium has a station for every node. Only the hosts on the channel switch theirs on.
	for n := range r.hosts {
		s.Switch(n, false)
	}
}

func (r *run) addWire(index int, w Wire) {
	s := r.addSegment(w.Nodes, fmt.Sprint("eth", index))
	s.carrier, s.driver = medium.NewWire(w.Mbps, w.Nodes, &r.queue, s), medium.Driver{Rates: true}
}

func (s *segment) macOf(node int) wire.MAC {
	return wire.MAC{2, 0, byte(s.number >> 8), byte(s.number), byte(node >> 8), byte(node)}
}

func stationOf(mac wire.MAC) int {
	if mac == wire.BroadcastMAC() {
		return medium.Broadcast
	}
	return int(mac[4])<<8 | int(mac[5])
}

// Transmitted is part of medium.Listener.
func (s *segment) Transmitted(frame *medium.Frame, airtime time.Duration) {
	if s.air == nil {
		s.run.wires.add(frame, 0)
		return
	}
	u := s.run.usageOf(frame)
	u.add(frame, airtime)
	if u == &s.run.control {
		s.run.countHello(frame)
	}
}

// Acknowledged is part of medium.Listener.
func (s *segment) Acknowledged(frame *medium.Frame, airtime time.Duration) {
	s.run.usageOf(frame).airtime += airtime
}

// Received is part of medium.Listener.
func (s *segment) Received(now time.Duration, station int, frame *medium.Frame, signalDBm float64) {
	s.run.hosts[station].receive(now, s, frame, signalDBm)
}

// Dequeued is part of medium.Listener.
func (s *segment) Dequeued(now time.Duration, station int) { s.run.hosts[station].resume(now, s) }

// Completed is part of medium.Listener.
func (s *segment) Completed(now time.Duration, frame *medium.Frame, acked bool) {
	if s.driver.Acks {
		s.run.hosts[frame.From].acknowledged(now, s, frame.To, acked)
	}
}
