package node

import (
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

// slowBench has a radio 0 that takes only as many data frames as it has credit for.
type slowBench struct {
	*bench
	credit int
}

func (b *slowBench) HasRoom(radio int, class wire.Class) bool {
	return radio != 0 || class == wire.ClassControl || b.credit > 0
}

func (b *slowBench) SendFrame(radio int, to wire.MAC, class wire.Class, frame []byte) {
	if radio == 0 {
		b.credit--
	}
	b.bench.SendFrame(radio, to, class, frame)
}

func newSlowBench(t *testing.T) *slowBench {
	t.Helper()
	choice, err := protocols.Lookup("flood")
	if err != nil {
		t.Fatal(err)
	}
	b := &slowBench{bench: new(bench)}
	b.Node = New(Config{ID: 1, Protocol: choice, Settings: DefaultSettings()}, b)
	b.SetRadio(0, 0, Radio{MAC: macOf(1), MTU: 1500})
	return b
}

// overload offers three times what radio 0 carries, and returns how many packets.
func (b *slowBench) overload(d time.Duration) (offered int) {
	for end := b.now + d; b.now < end; b.run(10 * time.Millisecond) {
		for range 3 {
			b.Send(b.now, packetTo(testGroup, 1, 1400))
			offered++
		}
		b.credit = 1
		b.Resume(b.now, 0)
	}
	return offered
}

// gaps counts the frames that a radio has sent, and the jumps in their two sequences.
func (b *slowBench) gaps(t *testing.T, radio int) (frames, inFlow, onLink int) {
	t.Helper()
	var previous, header wire.Data
	for i, frame := range b.frames {
		if b.radioOf[i] != radio {
			continue
		}
		if _, err := header.Parse(frame); err != nil {
			t.Fatal(err)
		}
		if frames > 0 && header.Sequence != previous.Sequence+1 {
			inFlow++
		}
		if frames > 0 && header.LinkSequence != previous.LinkSequence+1 {
			onLink++
		}
		previous = header
		frames++
	}
	return frames, inFlow, onLink
}

func TestAnOverloadedSourceLeavesNoGap(t *testing.T) {
	b := newSlowBench(t)
	b.overload(2 * time.Second)
	b.frames, b.radioOf, b.stats.Drops = nil, nil, status.Drops{}
	offered := b.overload(5 * time.Second)
	frames, inFlow, onLink := b.gaps(t, 0)
	if frames != offered/3 || inFlow+onLink > 0 {
		t.Errorf("%d frames of %d, with %d gaps in the flow and %d on the link", frames, offered, inFlow, onLink)
	}
	// The backlog differs a little between the start and the end.
	if drops := int(b.stats.Drops[status.DropOverload]); drops < offered-frames-10 || drops > offered-frames+10 {
		t.Errorf("%d drops for overload, of %d packets that did not leave", drops, offered-frames)
	}
}

func TestASlowRadioTakesNothingFromAFastOne(t *testing.T) {
	b := newSlowBench(t)
	b.SetRadio(0, 1, Radio{MAC: macOf(11), MTU: 1500})
	offered := b.overload(5 * time.Second)
	if frames, inFlow, _ := b.gaps(t, 1); frames != offered || inFlow > 0 {
		t.Errorf("the fast radio sent %d of %d, with %d gaps", frames, offered, inFlow)
	}
	if frames, _, onLink := b.gaps(t, 0); frames != offered/3 || onLink > 0 {
		t.Errorf("the slow radio sent %d of %d, with %d gaps on the link", frames, offered, onLink)
	}
}

func TestWhatWaitsIsInTheLoadAndGoesWithItsRadio(t *testing.T) {
	b := newSlowBench(t)
	for range 30 {
		b.Send(0, packetTo(testGroup, 1, 1400))
	}
	b.run(time.Second)
	b.Survey(0, linkmon.Survey{Queued: 2})
	b.run(10 * time.Second)
	if queued := b.load().Queued; queued < 31 || queued > 32 {
		t.Errorf("32 frames that wait are taken for %.1f", queued)
	}
	b.RemoveRadio(b.now, 0)
	b.mustDrop(t, status.DropNoRadio, 30)
}

func TestControlThatFindsNoRoomIsNotNumbered(t *testing.T) {
	b := newSlowBench(t)
	b.run(5 * time.Second)
	r := b.radio(0)
	open := r.hostHasRoom
	r.hostHasRoom = func(wire.Class) bool { return false }
	b.run(20 * time.Second)
	r.hostHasRoom = open
	b.run(20 * time.Second)
	var sequences, want []uint16
	for i, packet := range b.controls {
		var header wire.Control
		if _, err := header.Parse(packet); err != nil {
			t.Fatal(err)
		}
		sequences, want = append(sequences, header.LinkSequence), append(want, uint16(i+1))
	}
	if b.stats.Drops[status.DropQueueFull] == 0 || len(want) < 2 || !slices.Equal(sequences, want) {
		t.Errorf("the sequences %v, with drops %v", sequences, b.stats.Drops)
	}
}

func TestOnlyANeighborThatReadsThrottlesIsSentOne(t *testing.T) {
	for features, want := range map[wire.Features]bool{wire.FeaturePacing: false, wire.FeatureThrottle: true} {
		b, source := newSlowBench(t), newBench(t, "flood", 2)
		source.Send(0, packetTo(testGroup, 1, 1400))
		source.passTo(b.bench)
		b.links.Link(2).Features = features
		out := outgoing{
			flow:    b.flows.Find(forward.FlowKey{Origin: 2, Boot: source.boot, Group: testGroup}),
			payload: packetTo(testGroup, 1, 1400), from: 2,
		}
		for range 20 {
			b.run(10 * time.Millisecond)
			b.transmit(&out, []wire.NodeID{3})
		}
		if got := slices.Contains(b.sentTo, macOf(2)); got != want {
			t.Errorf("features %#x: a throttle was sent: %t", features, got)
		}
	}
}
