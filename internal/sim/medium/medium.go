package medium

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/events"
	"github.com/mcastd/mcastd/internal/sim/mobility"
)

// Broadcast is the destination of a frame for all neighbours.
const Broadcast = -1

// Frame is what a station hands to its radio.
type Frame struct {
	From, To int
	Payload  []byte
	// UDP says that the payload travels behind IP and UDP headers.
	UDP bool
}

// Size is the frame's length above the MAC header.
func (f *Frame) Size() int {
	const udpHeaders = 28
	if f.UDP {
		return udpHeaders + len(f.Payload)
	}
	return len(f.Payload)
}

// Listener is told what happens on the air. Frames are valid only during a call.
type Listener interface {
	// Transmitted counts one attempt. The airtime of its acknowledgement, if one
	// is sent, comes in a call of Acknowledged.
	Transmitted(frame *Frame, airtime time.Duration)
	Acknowledged(frame *Frame, airtime time.Duration)
	// Received may call Send.
	Received(now time.Duration, station int, frame *Frame, signalDBm float64)
}

// Losses counts what the medium did to frames.
type Losses struct {
	// QueueDrops found their sender's queue full.
	QueueDrops uint64
	// Collisions are receptions that were strong enough, but overlapped another frame.
	Collisions uint64
	// UnicastFailures went unacknowledged on every try.
	UnicastFailures uint64
}

// Medium is one channel and the stations on it.
type Medium struct {
	Losses Losses

	config      Config
	phy         phy
	difs, eifs  time.Duration
	broadcast   rate
	unicast     []rate
	propagation propagation
	space       space
	stations    []station
	queue       *events.Queue
	random      *rand.Rand
	listener    Listener

	freeFrames  []*queuedFrame
	freeSignals []*signal
}

// New returns a medium with a station, switched on, for each track. The
// configuration must be valid.
func New(config Config, tracks []mobility.Track, queue *events.Queue, random *rand.Rand, listener Listener) *Medium {
	m := &Medium{
		config: config, phy: presets[config.Preset], space: newSpace(tracks),
		stations: make([]station, len(tracks)), queue: queue, random: random, listener: listener,
	}
	m.phy.sensitivityDBm = valueOr(config.SensitivityDBm, m.phy.sensitivityDBm)
	m.difs, m.eifs = m.phy.difs(), m.phy.eifs()
	m.broadcast, m.unicast = m.phy.ratesFor(&config)
	m.propagation = newPropagation(&config, &m.phy)
	for i := range m.stations {
		m.stations[i].init(m, i)
	}
	return m
}

// queuedFrame is a frame with what the MAC knows of it.
type queuedFrame struct {
	Frame
	medium *Medium
	tries  int
	// received keeps a retry, after a lost acknowledgement, from arriving twice.
	received bool
	users    int
}

// Send copies a frame for its sender's queue.
func (m *Medium) Send(frame Frame) {
	f := take(&m.freeFrames)
	frame.Payload = append(f.Payload[:0], frame.Payload...)
	*f = queuedFrame{Frame: frame, medium: m, users: 1}
	m.queue.At(m.queue.Now()+linkLayerDelay, f)
}

// Fire is the frame reaching its radio.
func (f *queuedFrame) Fire(now time.Duration) { f.medium.stations[f.From].enqueue(now, f) }

func (f *queuedFrame) release() {
	if f.users--; f.users == 0 {
		f.medium.freeFrames = append(f.medium.freeFrames, f)
	}
}

func take[T any](free *[]*T) *T {
	last := len(*free) - 1
	if last < 0 {
		return new(T)
	}
	item := (*free)[last]
	*free = (*free)[:last]
	return item
}

// Switch turns a station on or off. One that is off loses its queue.
func (m *Medium) Switch(station int, on bool) { m.stations[station].setOn(on) }

// Survey is how long in all a station has found the channel busy, and how many
// frames wait behind the one that it is sending.
func (m *Medium) Survey(station int) (busy time.Duration, queued int) {
	s := &m.stations[station]
	return s.busyTotal, max(0, len(s.frames)-1)
}

// Mbps is the basic rate, and the fastest of unicast.
func (m *Medium) Mbps() (broadcast, unicast float64) {
	return m.broadcast.mbps, m.unicast[len(m.unicast)-1].mbps
}

// Components numbers the stations so that two with the same number have a path
// of links within range. It reuses the storage of labels.
func (m *Medium) Components(labels []int32) []int32 {
	now, squaredRange := m.queue.Now(), m.config.RangeM*m.config.RangeM
	labels = slices.Grow(labels[:0], len(m.stations))[:len(m.stations)]
	clear(labels)
	var frontier []int32
	for first := range m.stations {
		if labels[first] != 0 {
			continue
		}
		labels[first] = int32(first) + 1
		for frontier = append(frontier, int32(first)); len(frontier) > 0 && m.stations[first].on; {
			from := int(frontier[len(frontier)-1])
			frontier = frontier[:len(frontier)-1]
			here := m.space.position(from, now)
			for _, to := range m.space.near(from, now, m.propagation.reach) {
				if labels[to] == 0 && m.stations[to].on && here.SquaredDistance(m.space.position(int(to), now)) <= squaredRange {
					labels[to], frontier = labels[first], append(frontier, to)
				}
			}
		}
		frontier = frontier[:0]
	}
	return labels
}
