package node

import (
	"slices"
	"testing"
	"time"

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
	return newBench(t, "flood", id, func(c *Config) { c.Protocol.Config = &puppetTable{p} }), p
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
	if a.run(10 * time.Second); len(p.silences) > 0 {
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
