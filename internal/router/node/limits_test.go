package node

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

func TestAChattyNeighborDoesNotCrowdOutAnother(t *testing.T) {
	b := newBench(t, "flood", 2, func(c *Config) { c.Settings.Limits.ControlRate = 10 })
	hear := func(id wire.NodeID, count int) {
		header := wire.Control{Header: wire.Header{Protocol: b.protocolID, Sender: id}, MAC: macOf(id)}
		for range count {
			b.ReceiveControl(b.now, 0, id.Addr(), header.Append(nil, nil))
		}
	}
	hear(1, 25)
	hear(3, 10)
	b.run(time.Second)
	hear(1, 10)
	b.mustDrop(t, status.DropLimit, 15)
	b.mustNotice(t, "raise limits.control_rate")
}

func TestAFullQueueIsReportedOnce(t *testing.T) {
	a := newBench(t, "flood", 1, func(c *Config) { c.Settings.Limits.QueueBytes = 128 << 10 })
	for range 100 {
		a.Send(0, packetTo(testGroup, 1, 1000))
	}
	a.mustDrop(t, status.DropQueueFull, 100-64)
	a.mustNotice(t, "raise limits.queue_bytes")
}

func TestUnfinishedPacketsDoNotStopSplitOnes(t *testing.T) {
	a, b := newBench(t, "flood", 1), newBench(t, "flood", 2).join(t)
	header := wire.Data{Header: wire.Header{Protocol: b.protocolID, Sender: 3, Flags: wire.FlagFragment}, Origin: 3, Total: 9000}
	for header.Sequence = range 1000 {
		b.Receive(0, 0, macOf(3), header.Append(nil, make([]byte, 100)))
	}
	a.Send(0, packetTo(testGroup, 1, 5000))
	a.passTo(b)
	if len(b.delivered) != 1 {
		t.Error("the datagram was lost")
	}
	b.mustNotice(t, "raise limits.fragments")
}
