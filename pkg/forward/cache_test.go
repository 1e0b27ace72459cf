package forward

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mcastd/mcastd/pkg/wire"
)

func keep(c *Cache, flow *Flow, sequence uint32) {
	flow.See(0, sequence)
	c.Keep(flow, &wire.Data{Sequence: sequence}, []byte{byte(sequence)}, time.Second)
}

func TestAFastFlowCannotTakeASlowOnesRoomInTheCache(t *testing.T) {
	const room = 200
	cache := NewCache(room * entrySize)
	var fast, slow Flow
	for sequence := range uint32(5000) {
		keep(cache, &fast, sequence)
		if sequence%100 == 99 {
			keep(cache, &slow, sequence/100)
		}
	}
	if slow.kept.len() != 50 || fast.kept.len() != room-50 || fast.Kept(4999) == nil {
		t.Errorf("it keeps %d of the slow flow's 50 packets, and %d of the fast one's", slow.kept.len(), fast.kept.len())
	}
	cache.Expire(time.Second)
	if cache.Used() != 0 || fast.Kept(4999) != nil {
		t.Errorf("%d bytes outlive their time", cache.Used())
	}
}

func TestTheCacheFindsPacketsAndTheirHistoryInWhateverOrderTheyCame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const start = 1<<32 - 20
		cache, kept := NewCache(1<<20), map[uint32]bool{}
		var flow Flow
		for _, offset := range rapid.SliceOf(rapid.Uint32Range(0, 40)).Draw(t, "offsets") {
			keep(cache, &flow, start+offset)
			kept[start+offset] = true
		}
		for offset := range uint32(50) {
			sequence := start + offset
			var history uint8
			for i := range uint32(historyBits) {
				if kept[sequence-1-i] {
					history |= 1 << i
				}
			}
			entry := flow.Kept(sequence)
			if (entry != nil) != kept[sequence] || entry != nil && entry.Payload[0] != byte(sequence) || flow.History(sequence) != history {
				t.Fatalf("packet %d: kept %v, with the history %07b for %07b", sequence, entry != nil, flow.History(sequence), history)
			}
		}
	})
}
