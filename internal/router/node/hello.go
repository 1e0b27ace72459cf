package node

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// promptHello is the longest wait for a hello that has been asked for.
const promptHello = 200 * time.Millisecond

// hellos is when a node next sends a hello.
type hellos struct {
	// interval is zero if it sends none.
	interval time.Duration
	// A hello rides with other messages from earliest on. At due it goes alone.
	earliest, due time.Duration
	solicit       bool
	// hurried says that the next one has been asked for, and may not be left out.
	hurried bool
	// harmlessPause is what a protocol.Pacer said at the latest tick.
	harmlessPause time.Duration

	// The storage of the latest hello in each direction, which is used again.
	sent, received wire.Hello
}

func (h *hellos) stop() { h.earliest, h.due, h.solicit = protocol.Never, protocol.Never, false }

// solicitHellos has a radio that just came up learn its neighbours without delay.
func (n *Node) solicitHellos() {
	n.hello.solicit = true
	n.hurryHello()
}

// askHelloInterval calls the protocol, so Env must not reach it.
func (n *Node) askHelloInterval() {
	n.hello.interval = n.settings.Link.HelloInterval
	if greeter := n.protocol.greeter; greeter != nil {
		n.hello.interval = min(greeter.HelloInterval(), cmp.Or(n.hello.interval, protocol.Never))
	}
}

func (n *Node) hurryHello() {
	n.hello.hurried = true
	if n.hello.interval > 0 && n.hello.due > n.now+promptHello {
		n.hello.earliest, n.hello.due = n.now, n.now+promptHello/2+protocol.Jitter(n.random, promptHello/2)
	}
}

// dueHello returns the hello that is to leave now, or nil. It is valid until the next call.
func (n *Node) dueHello() *wire.Hello {
	if n.now < n.hello.earliest {
		return nil
	}
	var hello *wire.Hello
	if n.paceHellos() {
		hello = n.composeHello()
	}
	n.repairWithHello()
	n.planHello()
	return hello
}

// appendHello completes a hello for one radio, and adds it to b as a message that fits in room.
func (n *Node) appendHello(b []byte, hello *wire.Hello, r *radio, room int) []byte {
	report := &hello.Report
	report.Interval, report.Losses = r.pace.interval, report.Losses[:0]
	// A note can give only one figure for a neighbour that several radios hear.
	if n.protocol.lossNoter == nil || len(n.radios) > 1 {
		report.Losses = n.links.Losses(report.Losses, r.index, hello.Heard)
	}
	n.links.Report(n.now, r.index, hello)

	var bodyRoom [2 * wire.MaxMessage]byte
	padding := hello.Padding
	hello.Padding = 0
	message := wire.Message{Type: wire.TypeHello, Body: hello.Append(bodyRoom[:0])}
	if len(message.Body) > wire.MaxMessage {
		report.Losses = report.Losses[:0] // A long note among very many neighbours leaves no room.
		message.Body = hello.Append(bodyRoom[:0])
	}
	r.pace.size = message.Size()
	if padding > 0 {
		hello.Padding = max(0, min(padding, min(room, wire.MaxMessage)-message.Size()))
		message.Body = hello.Append(bodyRoom[:0])
	}
	return message.Append(b)
}

// composeHello makes the part of a hello that is the same on every radio.
func (n *Node) composeHello() *wire.Hello {
	hello := &n.hello.sent
	heard := hello.Heard[:0]
	for _, link := range n.links.Links() {
		heard = append(heard, link.Node)
	}
	heard = slices.Compact(heard)
	hello.Heard = heard[:min(len(heard), wire.MaxHeard)]
	hello.Solicit = n.hello.solicit
	hello.Report.Features = wire.FeaturePacing | wire.FeatureThrottle
	if n.ownsRepair() {
		hello.Report.Features |= wire.FeaturePrune
	}
	if n.repairEnabled() {
		hello.Report.Features |= wire.FeatureRepair
	}
	hello.Report.Active = n.wantsHellos()
	if greeter := n.protocol.greeter; greeter != nil {
		hello.Note = greeter.AppendNote(n.now, hello.Note[:0], hello.Heard)
	}
	return hello
}

// planHello follows one that has just been composed, or left out.
func (n *Node) planHello() {
	n.askHelloInterval()
	interval := n.hello.interval
	n.hello.solicit, n.hello.hurried = false, false
	n.hello.due = n.now + interval - protocol.Jitter(n.random, interval/10)
	n.hello.earliest = n.now + interval/2
	if n.protocol.greeter != nil {
		// These are frequent already, and an early one costs more than it saves.
		n.hello.earliest += interval / 4
	}
}

func (n *Node) receiveHello(link *linkmon.Link, body []byte) error {
	hello := &n.hello.received
	if err := hello.Parse(body); err != nil {
		return err
	}
	n.links.HeardHello(link, hello, n.id)
	if noter, at := n.protocol.lossNoter, slices.Index(hello.Heard, n.id); noter != nil && at >= 0 {
		if loss, noted := noter.NotedLoss(hello, at); noted {
			n.links.HeardLoss(link, loss)
		}
	}
	if hello.Solicit {
		n.hurryHello()
	}
	if greeter := n.protocol.greeter; greeter != nil {
		return greeter.ReceiveHello(n.now, link.Node, hello)
	}
	return nil
}
