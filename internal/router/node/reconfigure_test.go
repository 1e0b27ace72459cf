package node

import (
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/status"
)

func (b *bench) reconfigure(tweaks ...func(*Config)) {
	config := Config{Settings: DefaultSettings()}
	for _, tweak := range tweaks {
		tweak(&config)
	}
	b.Reconfigure(b.now, Tuning{Protocol: b.protocol.table, Settings: config.Settings, Policy: config.Policy})
}

func TestAQueuedPacketOutlivesAReconfiguration(t *testing.T) {
	a, b, c := newBench(t, "flood", 1), newBench(t, "flood", 2), newBench(t, "flood", 3).join(t)
	a.Send(0, packetTo(testGroup, 1, 100))
	a.passTo(b)
	b.reconfigure(func(c *Config) { c.Settings.Limits.QueueBytes = 128 << 10 })
	b.passTo(c)
	if len(c.delivered) != 1 || b.stats.Packets.Relayed != 1 {
		t.Errorf("delivered %d, and counted %+v", len(c.delivered), b.stats.Packets)
	}
}

func TestALowerLimitRefusesWhatIsNewAndEvictsNothing(t *testing.T) {
	b := newBench(t, "flood", 1)
	second, third := testGroup.Next(), netip.MustParseAddr("239.9.9.9")
	b.Send(0, packetTo(testGroup, 1, 100))
	b.Send(0, packetTo(second, 1, 100))
	b.reconfigure(func(c *Config) { c.Settings.Limits.Flows = 1 })
	if !b.Send(0, packetTo(testGroup, 2, 100)) || !b.Send(0, packetTo(second, 2, 100)) || b.Send(0, packetTo(third, 1, 100)) {
		t.Errorf("drops: %v", b.stats.Drops)
	}
	b.reconfigure()
	if !b.Send(0, packetTo(third, 2, 100)) {
		t.Error("the higher limit does not apply")
	}
}

func TestANewlyDeniedGroupIsLeftAndItsHeldPacketsGo(t *testing.T) {
	b := newBench(t, "maodv", 1, ruled(policy.Treatment{HoldTime: time.Hour})).join(t)
	b.Send(0, packetTo(testGroup.Next(), 1, 100))
	b.reconfigure(ruled(policy.Treatment{Action: policy.Deny}))
	b.mustDrop(t, status.DropDenied, 1)
	for _, g := range b.Groups(b.now) {
		if g.Member {
			t.Errorf("%s is still joined", g.Group)
		}
	}
}

func TestANewRateForgivesTheDebtOfTheOld(t *testing.T) {
	slow := ruled(policy.Treatment{RateKbps: 1})
	b := newBench(t, "flood", 1, slow)
	b.Send(0, packetTo(testGroup, 1, 1000))
	b.reconfigure(slow)
	if b.Send(0, packetTo(testGroup, 2, 1000)) {
		t.Error("the same rate forgave it")
	}
	b.reconfigure(ruled(policy.Treatment{RateKbps: 100}))
	if !b.Send(0, packetTo(testGroup, 3, 1000)) {
		t.Error("the group is still silenced")
	}
}

func TestHellosCanBeStoppedAndStarted(t *testing.T) {
	b := newBench(t, "flood", 1)
	b.reconfigure(func(c *Config) { c.Settings.Link.HelloInterval = 0 })
	b.run(time.Minute)
	if len(b.controls) > 0 {
		t.Errorf("%d hellos with none wanted", len(b.controls))
	}
	b.reconfigure()
	b.run(time.Second)
	if len(b.controls) != 1 {
		t.Errorf("%d hellos, want one at once", len(b.controls))
	}
}
