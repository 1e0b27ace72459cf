package medium

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/events"
)

const (
	// ethernetBytes are the preamble, header, checksum and gap around a payload of at least minPayload.
	ethernetBytes = 38
	minPayload    = 46
	// wireQueue is Linux's default txqueuelen.
	wireQueue = 1000
)

// Wire is a switched Ethernet segment: each port sends at the full rate, and nothing collides.
type Wire struct {
	mbps     float64
	stations []int
	ports    map[int]*port
	queue    *events.Queue
	listener Listener
	losses   Losses
}

// port is one station's end of a wire.
type port struct {
	wire      *Wire
	on        bool
	frames    []Frame // the first is being sent
	arriving  int     // frames on their way down to the queue
	alarm     *events.Alarm
	sentBytes uint64
}

// NewWire returns a wire among stations that are switched on.
func NewWire(mbps float64, stations []int, queue *events.Queue, listener Listener) *Wire {
	w := &Wire{mbps: mbps, stations: stations, ports: map[int]*port{}, queue: queue, listener: listener}
	for _, station := range stations {
		p := &port{wire: w, on: true}
		p.alarm = events.NewAlarm(queue, p.finish)
		w.ports[station] = p
	}
	return w
}

// Send copies a frame for its sender's queue.
func (w *Wire) Send(frame Frame) {
	frame.Payload = slices.Clone(frame.Payload)
	w.ports[frame.From].arriving++
	w.queue.At(w.queue.Now()+linkLayerDelay, events.Func(func(now time.Duration) { w.ports[frame.From].enqueue(now, frame) }))
}

// Room is as for a Medium. On a fast wire it takes many frames to cover their way down to the queue.
func (w *Wire) Room(station int) (needs, takes bool) {
	p := w.ports[station]
	shortest := 8 * (ethernetBytes + minPayload) / w.mbps // microseconds
	onTheirWay := int(float64(linkLayerDelay.Microseconds()) / shortest)
	frames := len(p.frames) + p.arriving
	return frames < min(busyFrames+onTheirWay, wireQueue), frames <= wireQueue
}

func (p *port) enqueue(now time.Duration, frame Frame) {
	p.arriving--
	switch {
	case !p.on:
	case len(p.frames) > wireQueue:
		p.wire.losses.QueueDrops++
	default:
		p.frames = append(p.frames, frame)
		if len(p.frames) == 1 {
			p.begin(now)
		}
	}
}

func (p *port) begin(now time.Duration) {
	bits := 8 * (ethernetBytes + max(p.frames[0].Size(), minPayload))
	duration := time.Duration(float64(bits) * 1000 / p.wire.mbps)
	p.wire.listener.Transmitted(&p.frames[0], duration)
	p.alarm.Set(now + duration)
}

func (p *port) finish(now time.Duration) {
	frame := p.frames[0]
	p.frames = p.frames[1:]
	p.sentBytes += uint64(frame.Size())
	p.wire.queue.At(now+linkLayerDelay, events.Func(func(now time.Duration) { p.wire.deliver(now, &frame) }))
	if len(p.frames) > 0 {
		p.begin(now)
	}
	p.wire.listener.Dequeued(now, frame.From)
}

func (w *Wire) deliver(now time.Duration, frame *Frame) {
	for _, station := range w.stations {
		addressed := frame.To == station || frame.To == Broadcast && frame.From != station
		if addressed && w.ports[station].on {
			w.listener.Received(now, station, frame, NoSignal)
		}
	}
}

// Switch turns a station on or off. One that is off loses its queue.
func (w *Wire) Switch(station int, on bool) {
	p := w.ports[station]
	p.on = on
	if !on {
		p.frames = nil
		p.alarm.Stop()
	}
}

// Survey has no busy time, which Ethernet does not keep.
func (w *Wire) Survey(station int) Survey {
	p := w.ports[station]
	return Survey{Queued: max(0, len(p.frames)-1), SentBytes: p.sentBytes}
}

// Mbps is the wire's one rate, twice.
func (w *Wire) Mbps() (broadcast, unicast float64) { return w.mbps, w.mbps }

// Losses counts only frames that met a full queue.
func (w *Wire) Losses() Losses { return w.losses }

// Paths is as for a Medium.
func (w *Wire) Paths(link func(from, to int)) {
	first := slices.IndexFunc(w.stations, func(station int) bool { return w.ports[station].on })
	for _, station := range w.stations {
		if w.ports[station].on {
			link(station, w.stations[first])
			link(w.stations[first], station)
		}
	}
}
