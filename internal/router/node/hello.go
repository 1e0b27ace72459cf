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
	if n.hello.interval > 0 && n.hello.due > n.now+promptHello {
		n.hello.earliest, n.hello.due = n.now, n.now+promptHello/2+protocol.Jitter(n.random, promptHello/2)
	}
}

// addHello puts a hello in the outbox if it is time for one.
func (n *Node) addHello() {
	if n.now < n.hello.earliest {
		return
	}
	var bodyRoom, messageRoom [2 * wire.MaxMessage]byte
	message := wire.Message{Type: wire.TypeHello, Body: n.composeHello().Append(bodyRoom[:0])}
	// It goes first, so that the neighbours read the other messages in its light.
	n.outbox.messages = slices.Insert(n.outbox.messages, 0, message.Append(messageRoom[:0])...)
	n.planHello()
}

// composeHello returns a hello that is valid until the next call.
func (n *Node) composeHello() *wire.Hello {
	hello := &n.hello.sent
	heard := hello.Heard[:0]
	for _, link := range n.links.Links() {
		heard = append(heard, link.Node)
	}
	heard = slices.Compact(heard)
	hello.Heard = heard[:min(len(heard), wire.MaxHeard)]
	hello.Solicit = n.hello.solicit
	if greeter := n.protocol.greeter; greeter != nil {
		hello.Note = greeter.AppendNote(n.now, hello.Note[:0], hello.Heard)
	}
	return hello
}

// planHello follows one that has just been composed.
func (n *Node) planHello() {
	n.askHelloInterval()
	interval := n.hello.interval
	n.hello.solicit = false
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
	if hello.Solicit {
		n.hurryHello()
	}
	if greeter := n.protocol.greeter; greeter != nil {
		return greeter.ReceiveHello(n.now, link.Node, hello)
	}
	return nil
}
