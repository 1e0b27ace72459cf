package sim

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/events"
	"github.com/mcastd/mcastd/internal/router/node"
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
	alarm    *events.Alarm
	joined   []netip.Addr
	surveyAt time.Duration
	reading  [1]linkmon.Reading
}

func macOf(number int) wire.MAC { return wire.MAC{2, 0, 0, 0, byte(number >> 8), byte(number)} }

func (h *host) start(now time.Duration) {
	setup := h.run.setup
	h.router = node.New(node.Config{ID: NodeID(h.number), Seed: h.run.boots.Uint64(), Protocol: setup.Protocol, Settings: setup.Settings}, h)
	radio := node.Radio{Name: "wlan0", MAC: macOf(h.number), MTU: radioMTU}
	if setup.Radio.Driver().Rates {
		radio.BroadcastMbps, radio.UnicastMbps = h.run.medium.Mbps()
	}
	h.router.SetRadio(now, 0, radio)
	for _, group := range h.joined {
		h.tellJoin(now, group)
	}
}

func (h *host) act(now time.Duration, action Action) {
	up, joined := h.router != nil, slices.Contains(h.joined, action.Group)
	switch {
	case action.Verb == Join && !joined:
		if h.joined = append(h.joined, action.Group); up {
			h.tellJoin(now, action.Group)
		}
	case action.Verb == Leave && joined:
		if h.joined = slices.DeleteFunc(h.joined, func(g netip.Addr) bool { return g == action.Group }); up {
			h.router.Leave(now, action.Group)
		}
	case action.Verb == Fail:
		h.router = nil
	case action.Verb == Recover && !up:
		h.start(now)
	}
	h.run.medium.Switch(h.number, h.router != nil)
	h.rearm()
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
		busy, queued := h.run.medium.Survey(h.number)
		survey := linkmon.Survey{Queued: float64(queued)}
		if h.run.setup.Radio.Driver().Survey {
			survey.Active, survey.Busy = now, busy
		}
		h.router.Survey(0, survey)
		h.surveyAt = now + surveyInterval
	}
	h.router.Advance(now)
	h.rearm()
}

func (h *host) receive(now time.Duration, frame *medium.Frame, signalDBm float64) {
	if h.router == nil {
		return
	}
	if frame.UDP {
		h.router.ReceiveControl(now, 0, NodeID(frame.From).Addr(), frame.Payload)
	} else {
		h.router.Receive(now, 0, macOf(frame.From), frame.Payload)
	}
	h.reading[0] = linkmon.Reading{MAC: macOf(frame.From), SignalDBm: signalDBm}
	h.router.Observe(now, 0, h.reading[:])
	h.rearm()
}

// SendFrame is part of node.Host.
func (h *host) SendFrame(_ int, to wire.MAC, _ wire.Class, frame []byte) {
	station := medium.Broadcast
	if to != wire.BroadcastMAC() {
		station = int(to[4])<<8 | int(to[5])
	}
	h.run.medium.Send(medium.Frame{From: h.number, To: station, Payload: frame})
}

// SendControl is part of node.Host.
func (h *host) SendControl(_ int, packet []byte) {
	h.run.medium.Send(medium.Frame{From: h.number, To: medium.Broadcast, Payload: packet, UDP: true})
}

// Deliver is part of node.Host.
func (h *host) Deliver(packet []byte) { h.run.ledger.deliver(h.run.queue.Now(), h.number, packet) }

// Notify is part of node.Host.
func (*host) Notify(node.Notice) {}
