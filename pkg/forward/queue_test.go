package forward

import (
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

func TestQueueKeepsAFlowInOrderWithoutDelayingOthers(t *testing.T) {
	var queue Queue
	var a, b Flow
	pool := NewPool(1 << 20)
	queue.Push(pool.Keep(&a, []byte{1}), 9)
	queue.Push(pool.Keep(&a, []byte{2}), 3)
	queue.Push(pool.Keep(&b, []byte{3}), 5)
	if queue.Pop(4) != nil || queue.Deadline() != 5 || !a.Queued() {
		t.Fatal("a packet overtook its flow")
	}
	var order []byte
	for entry := queue.Pop(9); entry != nil; entry = queue.Pop(9) {
		order = append(order, entry.Payload...)
	}
	if !slices.Equal(order, []byte{3, 1, 2}) || a.Queued() {
		t.Errorf("left in the order %v", order)
	}
}

func TestPoolKeepsItsBudget(t *testing.T) {
	pool := NewPool(4 * entrySize)
	small, large := pool.Keep(nil, []byte{1}), pool.Keep(nil, make([]byte, 3*entrySize))
	if pool.Keep(nil, []byte{1}) != nil || pool.Spare() {
		t.Fatal("the budget was passed")
	}
	pool.Free(large)
	pool.Free(small)
	if pool.used != 0 || !pool.Spare() {
		t.Errorf("%d bytes are still counted", pool.used)
	}
}

func TestAnEntryIsAsLongAsItsPacketAndGrowsOnlyOnce(t *testing.T) {
	pool := NewPool(entrySize)
	for _, step := range []struct{ packet, buffer int }{{200, 256}, {100, 256}, {300, entrySize}, {1500, entrySize}} {
		entry := pool.Keep(nil, make([]byte, step.packet))
		if len(entry.Payload) != step.packet || cap(entry.Payload) != step.buffer {
			t.Errorf("a packet of %d bytes takes %d of %d", step.packet, len(entry.Payload), cap(entry.Payload))
		}
		pool.Free(entry)
	}
}

type watched struct {
	*Watch
	flow Flow
}

func (w *watched) expect(sequence uint32, nextHops ...wire.NodeID) *Entry {
	entry := w.pool.Keep(&w.flow, []byte{1})
	entry.Header.Sequence, entry.Header.NextHops, entry.AckTimeout = sequence, nextHops, 10
	w.Expect(entry)
	return entry
}

func TestWatchReportsOnlyTheSilentNextHops(t *testing.T) {
	w := watched{Watch: NewWatch(NewPool(1 << 20))}
	early, partly := w.expect(1, 7), w.expect(2, 7, 8)
	w.Heard(1, &w.flow, 1, 7) // It relayed another copy while ours was queued.
	w.Sent(2, early)
	w.Sent(2, partly)
	w.Heard(3, &w.flow, 2, 7)
	w.Heard(3, &w.flow, 2, 9)
	if w.Pop(11) != nil {
		t.Fatal("timed out early")
	}
	if got := w.Pop(12); got != partly || !slices.Equal(got.Waiting(), []wire.NodeID{8}) {
		t.Fatalf("timed out: %+v", got)
	}
	w.pool.Free(partly)
	if w.pool.used != 0 || len(w.packets) != 0 || w.Deadline() != never {
		t.Error("a packet is still kept")
	}
}

func TestMissesCountOnlyPacketsSinceTheLastAnswer(t *testing.T) {
	w := watched{Watch: NewWatch(NewPool(1 << 20))}
	w.Sent(1, w.expect(1, 7))
	w.Sent(2, w.expect(2, 7))
	w.Heard(3, &w.flow, 2, 7)
	w.Sent(4, w.expect(3, 7))
	w.Sent(5, w.expect(4, 7))
	var misses []int
	for w.Pop(time.Second) != nil {
		misses = append(misses, w.Misses(7))
	}
	if !slices.Equal(misses, []int{0, 1, 2}) {
		t.Errorf("misses %v", misses)
	}
}

func TestReceiptsGatherAndLeaveNoPacketOut(t *testing.T) {
	acknowledged, acks := map[uint32]bool{}, 0
	receipts := NewReceipts(func(ack wire.Ack) {
		acks++
		for bit := range uint32(32) {
			if ack.Mask>>bit&1 != 0 {
				acknowledged[ack.Latest-bit] = true
			}
		}
	})
	var flow Flow
	owed := map[uint32]bool{}
	for i := range uint32(100) {
		if sequence := i - 50; i%7 != 0 {
			owed[sequence] = true
			receipts.Owe(&flow, sequence, 5)
		}
	}
	owed[1<<32-500] = true
	receipts.Owe(&flow, 1<<32-500, 9)
	receipts.Advance(receipts.Deadline())
	for sequence := range owed {
		if !acknowledged[sequence] {
			t.Errorf("packet %d was left out", sequence)
		}
	}
	if len(acknowledged) != len(owed) || acks > 5 || receipts.Deadline() != never {
		t.Errorf("%d acknowledgements named %d packets of %d", acks, len(acknowledged), len(owed))
	}
}
