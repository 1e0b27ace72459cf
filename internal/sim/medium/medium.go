package medium

import (
	"math/rand/v2"
	"time"

	"github.com/mcastd/mcastd/internal/base/events"
	"github.com/mcastd/mcastd/internal/sim/linktable"
	"github.com/mcastd/mcastd/internal/sim/mobility"
)

// Broadcast is the destination of a frame for all neighbours.
const Broadcast = -1

// NoSignal is the signal of a frame that came by a wire, or by a link of a table.
const NoSignal = 0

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
	// Received may call Send, and so may the two below. None is called from within Send.
	Received(now time.Duration, station int, frame *Frame, signalDBm float64)
	// Dequeued says that a frame is out of a station's queue, so that there may be room for another.
	Dequeued(now time.Duration, station int)
	// Completed is the outcome of a unicast on the air, after its last try.
	Completed(now time.Duration, frame *Frame, acked bool)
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
	config      Config
	phy         phy
	difs, eifs  time.Duration
	capture     float64
	broadcast   rate
	unicast     []rate
	propagation propagation
	space       space
	table       table // nil if space and propagation decide
	lossy       bool  // whether loses is worth asking
	bursts      map[[2]int]burstState
	stations    []station
	queue       *events.Queue
	random      *rand.Rand
	listener    Listener
	losses      Losses

	labels      []int32
	freeFrames  []*queuedFrame
	freeSignals []*signal
}

// New returns a medium with a station, switched on, for each track. A table of
// links, if there is one, says who hears whom in place of the tracks. The
// configuration must be valid.
func New(config Config, tracks []mobility.Track, links *linktable.Table, queue *events.Queue, random *rand.Rand, listener Listener) *Medium {
	m := &Medium{
		config: config, phy: presets[config.Preset], space: newSpace(tracks),
		stations: make([]station, len(tracks)), queue: queue, random: random, listener: listener,
		bursts: map[[2]int]burstState{}, lossy: links != nil || config.Loss > 0,
	}
	if links != nil {
		m.table = newTable(links)
	}
	m.capture = fromDB(valueOr(config.CaptureDB, defaultCaptureDB))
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
	m.stations[frame.From].arriving++
	m.queue.At(m.queue.Now()+linkLayerDelay, f)
}

// busyFrames keep a station busy: the one that it is sending, and the next.
const busyFrames = 2

// Room says whether a station needs another frame to stay busy, and whether its queue would take one.
func (m *Medium) Room(station int) (needs, takes bool) {
	s := &m.stations[station]
	frames := len(s.frames) + s.arriving
	return frames < min(busyFrames, m.config.Queue+1), frames <= m.config.Queue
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

// Survey is a station's counters.
type Survey struct {
	// Busy is how long in all it has found the channel busy.
	Busy time.Duration
	// Queued is how many frames wait behind the one that it is sending.
	Queued int
	// SentBytes is the size of all the frames that have left, each counted once.
	SentBytes uint64
}

// Survey reads a station's counters.
func (m *Medium) Survey(station int) Survey {
	s := &m.stations[station]
	return Survey{Busy: s.busyTotal, Queued: max(0, len(s.frames)-1), SentBytes: s.sentBytes}
}

// Mbps is the basic rate, and the fastest of unicast.
func (m *Medium) Mbps() (broadcast, unicast float64) {
	return m.broadcast.mbps, m.unicast[len(m.unicast)-1].mbps
}

// UnicastMbps is the rate at which a station would now first try a frame to another.
func (m *Medium) UnicastMbps(from, to int) float64 {
	return m.unicast[m.fastest(m.queue.Now(), from, to)].mbps
}

// Losses is the counts so far.
func (m *Medium) Losses() Losses { return m.losses }
