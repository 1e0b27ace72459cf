package sim

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/events"
	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/sim/medium"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	radioMTU = 1500
	// surveyInterval is as in the daemon.
	surveyInterval = time.Second
)

// host is the machine of one node.
type host struct {
	run      *run
	number   int
	router   *node.Node // nil while the node is down
	ports    []port     // by the router's index
	alarm    *events.Alarm
	joined   []netip.Addr
	surveyAt time.Duration
	reading  [1]linkmon.Reading
}

// port is one of a host's interfaces.
type port struct {
	*segment
	name string
	cut  bool
}

func (h *host) start(now time.Duration) {
	setup := h.run.setup
	h.router = node.New(node.Config{
		ID: NodeID(h.number), Seed: h.run.boots.Uint64(), Protocol: setup.Protocol, Settings: setup.Settings, Stats: &h.run.stats,
	}, h)
	for radio, p := range h.ports {
		if !p.cut {
			h.tellRadio(now, radio)
		}
	}
	for _, group := range h.joined {
		h.tellJoin(now, group)
	}
}

func (h *host) tellRadio(now time.Duration, radio int) {
	p := h.ports[radio]
	description := node.Radio{Name: p.name, MAC: p.macOf(h.number), MTU: radioMTU, Wired: p.air == nil}
	if p.driver.Rates {
		description.BroadcastMbps, description.UnicastMbps = p.Mbps()
	}
	h.router.SetRadio(now, radio, description)
}

func (h *host) act(now time.Duration, action Action) {
	up, joined := h.router != nil, slices.Contains(h.joined, action.Group)
	switch {
	case action.Verb == Join && !joined:
		h.joined = append(h.joined, action.Group)
		if up {
			h.tellJoin(now, action.Group)
		}
	case action.Verb == Leave && joined:
		h.joined = slices.DeleteFunc(h.joined, func(g netip.Addr) bool { return g == action.Group })
		if up {
			h.router.Leave(now, action.Group)
		}
	case action.Verb == Fail:
		h.router = nil
	case action.Verb == Recover && !up:
		h.start(now)
	case action.Verb == Cut || action.Verb == Restore:
		h.setCut(now, h.run.segments[action.Segment].radios[h.number], action.Verb == Cut)
	}
	h.switchPorts()
	h.rearm()
}

func (h *host) setCut(now time.Duration, radio int, cut bool) {
	changed := h.ports[radio].cut != cut
	h.ports[radio].cut = cut
	switch {
	case !changed || h.router == nil:
	case cut:
		h.router.RemoveRadio(now, radio)
	default:
		h.tellRadio(now, radio)
	}
}

func (h *host) switchPorts() {
	for _, p := range h.ports {
		p.Switch(h.number, h.router != nil && !p.cut)
	}
}

// radioOn is the router's index for a segment, and false while the node or that interface is down.
func (h *host) radioOn(s *segment) (radio int, up bool) {
	radio = s.radios[h.number]
	return radio, h.router != nil && !h.ports[radio].cut
}

// tellJoin ignores a refusal for a limit, as an application's join does. It shows as packets not delivered.
func (h *host) tellJoin(now time.Duration, group netip.Addr) { _ = h.router.Join(now, group) }

func (h *host) rearm() {
	if h.router != nil {
		h.alarm.SetBy(h.router.Deadline())
	}
}

func (h *host) wake(now time.Duration) {
	if h.router == nil {
		return
	}
	if now >= h.surveyAt {
		h.survey(now)
		h.surveyAt = now + surveyInterval
	}
	h.router.Advance(now)
	h.rearm()
}

func (h *host) survey(now time.Duration) {
	for radio, p := range h.ports {
		if p.cut {
			continue
		}
		counters := p.Survey(h.number)
		survey := linkmon.Survey{Queued: float64(counters.Queued), SentBytes: counters.SentBytes}
		if p.driver.Survey {
			survey.Active, survey.Busy = now, counters.Busy
		}
		h.router.Survey(radio, survey)
	}
}

func (h *host) receive(now time.Duration, s *segment, frame *medium.Frame, signalDBm float64) {
	radio, up := h.radioOn(s)
	if !up {
		return
	}
	from := s.macOf(frame.From)
	if frame.UDP {
		h.router.ReceiveControl(now, radio, NodeID(frame.From).Addr(), frame.Payload)
	} else {
		h.router.Receive(now, radio, from, frame.Payload)
	}
	if s.air != nil {
		h.reading[0] = linkmon.Reading{MAC: from, SignalDBm: signalDBm, UnicastMbps: s.air.UnicastMbps(h.number, frame.From)}
		h.router.Observe(now, radio, h.reading[:])
	}
	h.rearm()
}

func (h *host) resume(now time.Duration, s *segment) {
	radio, up := h.radioOn(s)
	if !up {
		return
	}
	h.router.Resume(now, radio)
	h.rearm()
}

func (h *host) acknowledged(now time.Duration, s *segment, station int, acked bool) {
	radio, up := h.radioOn(s)
	if !up {
		return
	}
	h.router.Acknowledged(now, radio, s.macOf(station), acked)
	h.rearm()
}

// HasRoom is part of node.Limiter. The papers' protocols are never refused: their figures rest
// on ns-2's one queue, first in and first out, which drops what it has no room for.
func (h *host) HasRoom(radio int, class wire.Class) bool {
	if h.run.setup.Protocol.Name != protocols.Default {
		return true
	}
	needs, takes := h.ports[radio].Room(h.number)
	return needs || takes && class == wire.ClassControl
}

// SendFrame is part of node.Host.
func (h *host) SendFrame(radio int, to wire.MAC, _ wire.Class, frame []byte) {
	h.ports[radio].Send(medium.Frame{From: h.number, To: stationOf(to), Payload: frame})
}

// SendControl is part of node.Host.
func (h *host) SendControl(radio int, packet []byte) {
	h.ports[radio].Send(medium.Frame{From: h.number, To: medium.Broadcast, Payload: packet, UDP: true})
}

// Deliver is part of node.Host.
func (h *host) Deliver(packet []byte) { h.run.ledger.deliver(h.run.queue.Now(), h.number, packet) }

// Notify is part of node.Host.
func (*host) Notify(node.Notice) {}
