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

// helloTimer lets a hello ride with other messages from earliest on. At due it goes alone.
type helloTimer struct {
	earliest, due time.Duration
	solicit       bool
}

// solicitHellos has a radio that just came up learn its neighbours without delay.
func (n *Node) solicitHellos() {
	n.hello.solicit = true
	n.hurryHello()
}

// helloInterval is zero if the node sends none.
func (n *Node) helloInterval() time.Duration {
	interval := n.settings.Link.HelloInterval
	if n.greeter != nil {
		return min(n.greeter.HelloInterval(), cmp.Or(interval, protocol.Never))
	}
	return interval
}

func (n *Node) hurryHello() {
	if n.helloInterval() > 0 && n.hello.due > n.now+promptHello {
		n.hello.earliest, n.hello.due = n.now, n.now+promptHello/2+protocol.Jitter(n.random, promptHello/2)
	}
}

// addHello puts a hello in the outbox if it is time for one.
func (n *Node) addHello() {
	if n.now < n.hello.earliest {
		return
	}
	hello := &n.scratch.hello
	*hello = wire.Hello{Solicit: n.hello.solicit, Heard: hello.Heard[:0]}
	for _, link := range n.links.Links() {
		hello.Heard = append(hello.Heard, link.Node)
	}
	hello.Heard = slices.Compact(hello.Heard)
	hello.Heard = hello.Heard[:min(len(hello.Heard), wire.MaxHeard)]
	if n.greeter != nil {
		n.scratch.note = n.greeter.AppendNote(n.now, n.scratch.note[:0], hello.Heard)
		hello.Note = n.scratch.note
	}
	n.scratch.body = hello.Append(n.scratch.body[:0])
	// It goes first, so that the neighbours read the other messages in its light.
	n.outbox.messages = slices.Insert(n.outbox.messages, 0, wire.Message{Type: wire.TypeHello, Body: n.scratch.body}.Append(nil)...)

	interval := n.helloInterval()
	n.hello = helloTimer{earliest: n.now + interval/2, due: n.now + interval - protocol.Jitter(n.random, interval/10)}
	if n.greeter != nil {
		// These are frequent already, and an early one costs more than it saves.
		n.hello.earliest += interval / 4
	}
}

func (n *Node) receiveHello(link *linkmon.Link, body []byte) error {
	hello := &n.scratch.hello
	if err := hello.Parse(body); err != nil {
		return err
	}
	n.links.HeardHello(link, hello, n.id)
	if hello.Solicit {
		n.hurryHello()
	}
	if n.greeter != nil {
		return n.greeter.ReceiveHello(n.now, link.Node, hello)
	}
	return nil
}
