package node

import (
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/smf"
	"github.com/mcastd/mcastd/pkg/wire"
)

// puppet is a protocol that decides as a test says.
type puppet struct {
	protocol.Protocol
	env      protocol.Env
	decision protocol.Decision
	silences []protocol.Silence
	messages []wire.MessageType
}

// puppetTable survives the copy that a node makes of its protocol's table.
type puppetTable struct{ puppet *puppet }

func (t *puppetTable) New(env protocol.Env) protocol.Protocol {
	t.puppet.env, t.puppet.Protocol = env, smf.DefaultFlood().New(env)
	return t.puppet
}

func (p *puppet) Route(time.Duration, *protocol.Packet) protocol.Decision { return p.decision }

func (p *puppet) Unacknowledged(_ time.Duration, _ *protocol.Packet, silence *protocol.Silence) protocol.Decision {
	p.silences = append(p.silences, *silence)
	return protocol.Decision{Action: protocol.Relay}
}

func (p *puppet) Receive(_ time.Duration, _ wire.NodeID, message wire.Message) error {
	p.messages = append(p.messages, message.Type)
	return nil
}

func newPuppet(t *testing.T, id wire.NodeID, decision protocol.Decision) (*bench, *puppet) {
	t.Helper()
	p := &puppet{decision: decision}
	return newBench(t, "flood", id, func(c *Config) { c.Protocol = protocols.Choice{ID: 1, Config: &puppetTable{p}} }), p
}

func TestUnicastGoesToEachKnownNextHop(t *testing.T) {
	a, p := newPuppet(t, 1, protocol.Decision{Action: protocol.Relay, Unicast: true, NextHops: []wire.NodeID{2, 3, 4}})
	b, heard := newPuppet(t, 2, protocol.Decision{})
	b.join(t).passTo(a)
	newBench(t, "flood", 4).passTo(a)

	a.Send(0, packetTo(testGroup, 1, 100))
	p.env.Unicast(2, wire.Message{Type: 40})
	if want := []wire.MAC{macOf(2), macOf(4), macOf(2)}; !slices.Equal(a.sentTo, want) {
		t.Errorf("sent to %v, want %v", a.sentTo, want)
	}
	a.mustDrop(t, status.DropNoRoute, 1)
	a.passTo(b)
	if len(b.delivered) != 1 || !slices.Equal(heard.messages, []wire.MessageType{40}) {
		t.Errorf("delivered %d packets and the messages %v", len(b.delivered), heard.messages)
	}
}

func TestARelayByUnicastAcknowledgesOutright(t *testing.T) {
	a, p := newPuppet(t, 1, protocol.Decision{Action: protocol.Relay, NextHops: []wire.NodeID{2}, AckTimeout: 5 * time.Second})
	b, _ := newPuppet(t, 2, protocol.Decision{Action: protocol.Relay, Unicast: true, NextHops: []wire.NodeID{3}})
	a.Send(0, packetTo(testGroup, 1, 100))
	a.passTo(b)
	b.passTo(a)
	a.run(10 * time.Second)
	if len(p.silences) > 0 {
		t.Errorf("the next hop counts as silent: %v", p.silences)
	}
}

func TestAStandbyRelaysOnlyIfItsPrincipalIsSilent(t *testing.T) {
	for _, silent := range []bool{false, true} {
		source, principal := newBench(t, "flood", 1), newBench(t, "flood", 2)
		standby, p := newPuppet(t, 3, protocol.Decision{Action: protocol.Standby, NextHops: []wire.NodeID{2}, AckTimeout: time.Second})
		source.Send(0, packetTo(testGroup, 1, 100))
		source.run(time.Second)
		standby.Receive(0, 0, macOf(1), source.frames[0])
		if !silent {
			source.passTo(principal)
			principal.passTo(standby)
		}
		standby.run(5 * time.Second)
		if relayed := len(standby.frames) == 1 && standby.stats.Packets.Relayed == 1 && p.silences[0].Attempts == 0; relayed != silent {
			t.Errorf("silent %v: sent %d frames after %v", silent, len(standby.frames), p.silences)
		}
	}
}

// eager calls all of Env from within each call that the node makes, and fails
// its test if that leads back into it.
type eager struct {
	*puppet
	t     *testing.T
	busy  bool
	calls int
}

type eagerTable struct{ eager *eager }

func (t *eagerTable) New(env protocol.Env) protocol.Protocol {
	(&puppetTable{t.eager.puppet}).New(env)
	return t.eager
}

func (e *eager) useEnv() {
	if e.busy {
		e.t.Fatal("Env called back into the protocol")
	}
	e.busy = true
	e.calls++
	e.env.HurryHello()
	e.env.Broadcast(wire.Message{Type: 40}, time.Second)
	e.env.Unicast(2, wire.Message{Type: 40})
	e.env.Release(testGroup)
	e.env.Wake(protocol.Never)
	e.env.Resend(protocol.Packet{Group: testGroup}, protocol.Decision{Action: protocol.Relay})
	e.env.Airtime(2, 100)
	e.env.Load()
	e.env.Link(2)
	e.busy = false
}

func (e *eager) HelloInterval() time.Duration {
	e.useEnv()
	return time.Second
}

func (e *eager) AppendNote(_ time.Duration, note []byte, _ []wire.NodeID) []byte {
	e.useEnv()
	return note
}

func (e *eager) ReceiveHello(time.Duration, wire.NodeID, *wire.Hello) error {
	e.useEnv()
	return nil
}

func (e *eager) Route(time.Duration, *protocol.Packet) protocol.Decision {
	e.useEnv()
	return protocol.Decision{Action: protocol.Relay}
}

func TestEnvNeverCallsBackIntoTheProtocol(t *testing.T) {
	e := &eager{puppet: new(puppet), t: t}
	a := newBench(t, "flood", 1, func(c *Config) { c.Protocol = protocols.Choice{ID: 1, Config: &eagerTable{e}} })
	newBench(t, "flood", 2).passTo(a)
	a.Send(a.now, packetTo(testGroup, 1, 100))
	a.run(3 * time.Second)
	if e.calls < 4 || len(a.frames) == 0 {
		t.Errorf("the protocol was called %d times, and %d frames were sent", e.calls, len(a.frames))
	}
}
