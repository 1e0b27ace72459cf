package forward

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mcastd/mcastd/pkg/wire"
)

func TestWindowAgreesWithASetOfEverythingSeen(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var flow Flow
		base := rapid.SampledFrom([]uint32{0, 1<<32 - 3000, 1<<31 - 3000}).Draw(t, "base")
		seen, relayed, latest := map[int]bool{0: true}, map[int]bool{}, 0
		flow.See(0, base)
		steps := rapid.OneOf(rapid.IntRange(-70, 70), rapid.IntRange(-3000, 3000), rapid.IntRange(-windowSize-2, -windowSize+2))
		for _, step := range rapid.SliceOfN(steps, 50, 200).Draw(t, "steps") {
			n := latest + step
			want := First
			if step < -windowSize {
				want = Stale
			} else if seen[n] {
				want = Duplicate
			}
			if got := flow.See(0, base+uint32(n)); got != want {
				t.Fatalf("packet %d after %d: %v, want %v", n, latest, got, want)
			}
			if want == Stale {
				continue
			}
			if flow.Relayed(base+uint32(n)) != relayed[n] {
				t.Fatalf("packet %d: relayed is not %v", n, relayed[n])
			}
			if n%2 == 0 {
				flow.MarkRelayed(base + uint32(n))
				relayed[n] = true
			}
			seen[n], latest = true, max(latest, n)
		}
	})
}

func TestFlowRecoversFromASequenceFarAhead(t *testing.T) {
	var flow Flow
	flow.See(0, 1)
	flow.See(time.Second, 1<<20)
	if got := flow.See(2*time.Second, 2); got != Stale {
		t.Errorf("at once: %v", got)
	}
	if got := flow.See(time.Second+resyncAfter, 3); got != First {
		t.Errorf("later: %v", got)
	}
}

func TestAFalseMarkAheadSwallowsNoPacket(t *testing.T) {
	for _, ahead := range []uint32{16, 64, 1024} {
		var flow Flow
		flow.See(0, 0)
		flow.See(0, ahead)
		flow.MarkRelayed(ahead)
		for n := uint32(1); n <= ahead; n++ {
			now := time.Duration(n) * time.Second
			if flow.See(now, n) != First || flow.Relayed(n) || flow.See(now, n-1) != Duplicate {
				t.Fatalf("with a mark at %d, packet %d is misjudged", ahead, n)
			}
		}
	}
}

func TestALatePacketUndoesNoTrueMark(t *testing.T) {
	var whole, lossy Flow
	for n := range uint32(9) {
		whole.See(0, n+1)
	}
	if whole.See(3*resyncAfter, 0) != First || whole.See(3*resyncAfter, 9) != Duplicate {
		t.Error("a straggler had the packets after it forgotten")
	}
	lossy.See(0, 9)
	NewCache(entrySize).Keep(&lossy, &wire.Data{Sequence: 9}, nil, 3*resyncAfter)
	if lossy.See(3*resyncAfter, 0) != First || lossy.See(3*resyncAfter, 9) != Duplicate {
		t.Error("a slow repair had the packets after it forgotten")
	}
}

func TestDamagedSequencesCannotLeadTheWindowRound(t *testing.T) {
	var flow Flow
	flow.See(0, 0)
	flow.See(0, 1<<32/3)
	flow.See(0, 2<<32/3)
	if got := flow.See(0, 0); got != Duplicate {
		t.Errorf("a copy is %v", got)
	}
}

func TestCacheGivesUpAPacketThatTheWindowHasDisowned(t *testing.T) {
	var flow Flow
	cache := NewCache(entrySize)
	for i, sequence := range []uint32{257, 1} {
		now := time.Duration(i) * resyncAfter
		flow.See(now, sequence)
		cache.Keep(&flow, &wire.Data{Sequence: sequence}, nil, now+time.Second)
		if flow.Kept(sequence) == nil {
			t.Errorf("packet %d is not kept", sequence)
		}
	}
}

func TestFullTableKeepsItsFlowsUntilTheyEnd(t *testing.T) {
	flows := NewFlows(1)
	first := flows.Open(FlowKey{Origin: 1})
	first.See(time.Second, 1)
	flows.Expire(flowLifetime)
	if flows.Open(FlowKey{Origin: 1, Boot: 2}) != nil || flows.Open(FlowKey{Origin: 1}) != first {
		t.Error("a new flow displaced a live one")
	}
	flows.Expire(flowLifetime + time.Second)
	if flows.Open(FlowKey{Origin: 2}) == nil {
		t.Error("an ended flow kept its room")
	}
}

func TestAnEndedFlowStartsAfreshThoughItWasTheLatest(t *testing.T) {
	flows := NewFlows(1)
	flows.Open(FlowKey{Origin: 1}).See(0, 1)
	flows.Expire(flowLifetime)
	if flows.Open(FlowKey{Origin: 1}).Started() || flows.Len() != 1 {
		t.Error("the ended flow came back")
	}
}
