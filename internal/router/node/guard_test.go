package node

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/auth"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

func keysOf(numbers ...byte) (keys []auth.Key) {
	for _, number := range numbers {
		keys = append(keys, auth.KeyOf([32]byte{number}))
	}
	return keys
}

// pair is a sender and a receiver in range of each other.
type pair struct {
	t        *testing.T
	a, b     *bench
	boots    byte
	now      time.Duration
	recorded [][]byte // all that a has sent
}

func newPair(t *testing.T, aKeys, bKeys []auth.Key) *pair {
	t.Helper()
	p := &pair{t: t}
	p.a, p.b = p.boot(1, aKeys), p.boot(2, bKeys).join(t)
	return p
}

func (p *pair) boot(id wire.NodeID, keys []auth.Key) *bench {
	p.boots++
	b := newBench(p.t, "flood", id, func(c *Config) { c.Keys, c.Seed, c.Entropy = keys, uint64(p.boots), [32]byte{p.boots} })
	b.now, b.started = p.now, p.now
	b.guard.Start(p.now)
	return b
}

func play(to, from *bench, frames [][]byte) {
	for _, frame := range frames {
		if kind, _ := wire.Classify(frame); kind == wire.KindControl {
			to.ReceiveControl(to.now, 0, from.id.Addr(), frame)
		} else {
			to.Receive(to.now, 0, macOf(from.id), frame)
		}
	}
}

func (b *bench) take() [][]byte {
	frames := append(b.controls, b.frames...) //nolint:gocritic // Both are dropped.
	b.controls, b.frames = nil, nil
	return frames
}

func (p *pair) run(d time.Duration) {
	const step = 5 * time.Millisecond
	for end := p.now + d; p.now < end; p.now += step {
		p.a.run(step)
		p.b.run(step)
		sent := p.a.take()
		p.recorded = append(p.recorded, sent...)
		play(p.b, p.a, sent)
		play(p.a, p.b, p.b.take())
	}
}

// stream returns how many of its packets were delivered.
func (p *pair) stream(packets int) int {
	before := len(p.b.delivered)
	for range packets {
		p.a.Send(p.now, packetTo(testGroup, 1, 100))
		p.run(20 * time.Millisecond)
	}
	p.run(100 * time.Millisecond)
	return len(p.b.delivered) - before
}

func (p *pair) mustDeliver(packets int) {
	p.t.Helper()
	if got := p.stream(packets); got != packets {
		p.t.Errorf("delivered %d of %d", got, packets)
	}
}

func (b *bench) mustKnowNothing(t *testing.T) {
	t.Helper()
	if len(b.delivered) > 0 || len(b.Neighbors(b.now)) > 0 || len(b.AppendSources(nil, b.now)) > 0 {
		t.Errorf("delivered %d, and knows %v and %v", len(b.delivered), b.Neighbors(b.now), b.AppendSources(nil, b.now))
	}
}

func TestFramesAreHeldDuringAChallengeAndNotLost(t *testing.T) {
	p := newPair(t, keysOf(1), keysOf(1))
	p.a.Send(0, packetTo(testGroup, 1, 65000))
	p.run(100 * time.Millisecond)
	if len(p.b.delivered) != 1 {
		t.Error("the first datagram was lost")
	}
	p.a = p.boot(1, keysOf(1))
	p.mustDeliver(5)
	p.b = p.boot(2, keysOf(1)).join(t)
	p.run(20 * time.Millisecond)
	p.mustDeliver(5)
}

func TestWithoutAKeyInCommonNothingPasses(t *testing.T) {
	for notice, keys := range map[string][2][]auth.Key{
		"signed with another key, as from 0.0.0.1": {keysOf(1), keysOf(2)},
		"unsigned frames":                          {nil, keysOf(1)},
		"this node has no key":                     {keysOf(1), nil},
	} {
		p := newPair(t, keys[0], keys[1])
		p.stream(100)
		p.b.mustKnowNothing(t)
		p.b.mustNotice(t, notice)
		if slices.ContainsFunc(p.b.take(), func(frame []byte) bool { return frame[0]&0x0f != byte(wire.KindControl) }) {
			t.Error("it was answered")
		}
	}
}

func TestEveryBitOfASignedFrameCounts(t *testing.T) {
	p := newPair(t, keysOf(1), keysOf(1))
	p.mustDeliver(1)
	p.a.Send(p.now, packetTo(testGroup, 2, 40))
	p.a.run(time.Second)
	frame := p.a.frames[0]
	for bit := range 8 * len(frame) {
		flipped := bytes.Clone(frame)
		flipped[bit/8] ^= 1 << (bit % 8)
		p.b.Receive(p.now, 0, macOf(1), flipped)
		p.b.Receive(p.now, 0, macOf(1), frame[:bit/8])
	}
	p.b.Receive(p.now, 0, macOf(3), frame)
	if len(p.b.delivered) != 1 {
		t.Fatal("a changed frame was delivered")
	}
	p.b.Receive(p.now, 0, macOf(1), append(frame, "padding"...))
	if len(p.b.delivered) != 2 {
		t.Error("the true frame was not")
	}
}

func TestARecordingIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		restartSender, restartReceiver bool
		wait                           time.Duration
	}{
		"at once":                            {},
		"after the receiver's restart":       {restartReceiver: true},
		"after the sender's restart":         {restartSender: true},
		"after both":                         {restartSender: true, restartReceiver: true},
		"once the receiver has forgotten it": {wait: 10 * time.Minute},
	} {
		p := newPair(t, keysOf(1), keysOf(1))
		p.mustDeliver(50)
		recording := p.recorded
		p.a.run(c.wait)
		p.b.run(c.wait)
		p.a.take()
		p.now += c.wait
		if c.restartSender {
			p.a = p.boot(1, keysOf(1))
			p.mustDeliver(1)
		}
		if c.restartReceiver {
			p.b = p.boot(2, keysOf(1)).join(t)
		}
		before := p.b.stats.Packets
		for range 3 {
			play(p.b, p.a, recording)
			p.run(200 * time.Millisecond)
		}
		if p.b.stats.Packets != before || p.b.stats.Drops[status.DropReplayed] < 150 {
			t.Errorf("%s: took in %+v, after %+v", name, p.b.stats.Packets, before)
		}
		p.mustDeliver(5)
	}
}

func TestARecordingOfAnAbsentNodeLeavesNoStateAndFewChallenges(t *testing.T) {
	p := newPair(t, keysOf(1), keysOf(1))
	p.mustDeliver(50)
	b := p.boot(2, keysOf(1)).join(t)
	for range 100 {
		play(b, p.a, p.recorded)
		b.run(50 * time.Millisecond)
	}
	b.mustKnowNothing(t)
	b.mustNotice(t, "answers no challenge")
	if len(b.frames) > 5*(10+20) {
		t.Errorf("%d questions and answers in five seconds", len(b.frames))
	}
}

func TestFramesMayOvertakeEachOther(t *testing.T) {
	p := newPair(t, keysOf(1), keysOf(1))
	p.mustDeliver(1)
	send := func(count int, dscp byte) [][]byte {
		for range count {
			packet := packetTo(testGroup, 1, 100)
			packet[1] = dscp << 2
			p.a.Send(p.a.now, packet)
		}
		p.a.run(time.Second)
		return p.a.take()
	}
	bulk, voice := send(300, 0), send(1000, 46)
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(bulk), func(i, j int) { bulk[i], bulk[j] = bulk[j], bulk[i] })
	play(p.b, p.a, append(voice, bulk...))
	if len(p.b.delivered) != 1301 {
		t.Errorf("delivered %d of 1301", len(p.b.delivered))
	}
}

func TestRotationLosesNothing(t *testing.T) {
	p := newPair(t, keysOf(1), keysOf(1))
	for _, keys := range [][]auth.Key{keysOf(1, 2), keysOf(2)} {
		for _, b := range []*bench{p.a, p.b} {
			b.SetKeys(keys)
			p.mustDeliver(10)
		}
	}
	p.b.SetKeys(keysOf(1))
	if p.stream(10) > 0 {
		t.Error("the old key still works")
	}
}

func TestSignedFramesFitTheRadio(t *testing.T) {
	p := newPair(t, keysOf(1, 2, 3, 4), keysOf(4))
	for size := 1380; size < 1500; size++ {
		p.a.Send(p.now, packetTo(testGroup, 1, size))
		p.run(20 * time.Millisecond)
	}
	if longest := len(slices.MaxFunc(p.recorded, func(a, b []byte) int { return len(a) - len(b) })); longest != 1500 || len(p.b.delivered) != 120 {
		t.Errorf("delivered %d, in frames of up to %d bytes", len(p.b.delivered), longest)
	}
}

// The tag was computed with Python's hmac module.
func TestTheTrailerOfVersion1(t *testing.T) {
	guard := auth.New(nil, [32]byte{}, 1)
	guard.SetKeys(keysOf(1))
	header := wire.Control{Header: wire.Header{Protocol: 1, Sender: 1}, MAC: macOf(1)}
	frame := guard.Sign(0, header.Append(nil, nil), macOf(1), wire.BroadcastMAC(), wire.ClassControl)
	if got := fmt.Sprintf("%x", frame); got != "12010016000000010000101600000000020000000001"+
		"ac8a366dce7e87d9"+"000000000001"+"04"+"01"+"667e1e4e4ef262d7ba284b8acc3ffb5e" {
		t.Error(got)
	}
}

func FuzzSignedFrames(f *testing.F) {
	challenge := wire.Challenge{Header: wire.Header{Sender: 1, Flags: wire.FlagUnicast}, Since: 1 << 63}
	f.Add(challenge.Append(nil), true)
	f.Add(new(wire.Data{Header: wire.Header{Sender: 1, Protocol: 1}, Origin: 1}).Append(nil, packetTo(testGroup, 1, 40)), false)
	f.Fuzz(func(t *testing.T, frame []byte, unicast bool) {
		p := newPair(t, keysOf(1), keysOf(1))
		p.b.Receive(0, 0, macOf(1), frame)
		if _, err := wire.Classify(frame); err == nil {
			to := map[bool]wire.MAC{true: macOf(2), false: wire.BroadcastMAC()}[unicast]
			p.b.Receive(0, 0, macOf(1), p.a.guard.Sign(0, bytes.Clone(frame), macOf(1), to, 0))
		}
		p.b.mustKnowNothing(t)
	})
}
