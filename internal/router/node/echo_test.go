package node

import (
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/echo"
	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/wire"
)

func (b *bench) hearRequest(origin wire.NodeID) {
	header := wire.Data{Header: wire.Header{Protocol: b.protocolID, Sender: 1}, Origin: origin, HopLimit: 1}
	b.Receive(b.now, 0, macOf(1), header.Append(nil, echo.Request(testGroup, 1)))
}

func (b *bench) hearReply(reply echo.Reply) {
	header := wire.Control{Header: wire.Header{Protocol: b.protocolID, Sender: 3, Flags: wire.FlagUnicast}, MAC: macOf(3)}
	message := wire.Message{Type: wire.TypeEchoReply, Body: reply.Append(nil)}
	b.Receive(b.now, 0, macOf(3), header.Append(nil, message.Append(nil)))
}

func TestAnApplicationCannotSendARequest(t *testing.T) {
	b := newBench(t, "flood", 1)
	if b.Send(0, echo.Request(testGroup, 1)) {
		t.Error("the request was taken")
	}
	b.mustDrop(t, status.DropLocalGroup, 1)
}

func TestPingSaysWhyItCannotSend(t *testing.T) {
	denied := newBench(t, "flood", 1, ruled(policy.Treatment{Action: policy.Deny}))
	limited := newBench(t, "flood", 1, ruled(policy.Treatment{RateKbps: 1}))
	limited.Send(0, packetTo(testGroup, 1, 1000))
	silent := newBench(t, "flood", 1)
	silent.RemoveRadio(0, 0)
	for want, b := range map[string]*bench{"rule": denied, "rate_kbps": limited, "no radio": silent} {
		if _, err := b.Ping(0, testGroup); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAReplyEndsWithItsTrailOrItsHops(t *testing.T) {
	b := newBench(t, "flood", 2)
	reply := echo.Reply{Flow: forward.FlowKey{Group: testGroup, Origin: 1}, Number: 1, Member: 3, HopsLeft: 1}
	b.hearReply(reply)
	b.mustDrop(t, status.DropNoRoute, 1)

	b.hearRequest(1)
	b.hearReply(reply)
	if len(b.sentTo) != 1 || b.sentTo[0] != macOf(1) {
		t.Errorf("the reply went to %v", b.sentTo)
	}
	reply.HopsLeft = 0
	b.hearReply(reply)
	b.mustDrop(t, status.DropHopLimit, 2) // the request's and the reply's
}

func TestWhatPingsLeaveIsBoundedAndExpires(t *testing.T) {
	b := newBench(t, "flood", 2, func(c *Config) { c.Settings.Limits.ControlRate = 1_000_000 })
	number, err := b.Ping(0, testGroup)
	if err != nil {
		t.Fatal(err)
	}
	for id := range wire.NodeID(2 * maxAnswers) {
		b.hearRequest(100 + id)
		b.hearReply(echo.Reply{Flow: forward.FlowKey{Group: testGroup, Origin: b.id, Boot: b.boot}, Number: number, Member: 100 + id})
	}
	if reversePaths, answers := len(b.echoes.reversePaths), len(b.echoes.asked[number].answers); reversePaths != maxReversePaths || answers != maxAnswers {
		t.Errorf("%d trails and %d answers", reversePaths, answers)
	}
	b.run(echoLifetime + 2*time.Second)
	if len(b.echoes.reversePaths)+len(b.echoes.asked) > 0 {
		t.Errorf("%d trails and %d pings are left", len(b.echoes.reversePaths), len(b.echoes.asked))
	}
}
