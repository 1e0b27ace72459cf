package forward

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/mcastd/mcastd/pkg/wire"
)

func split(sequence uint32, packet []byte, mtu int) (frames [][]byte) {
	header := wire.Data{Header: wire.Header{Sender: 1}, Origin: 1, Sequence: sequence}
	Split(&header, packet, mtu, func(piece []byte) { frames = append(frames, header.Append(nil, piece)) })
	return frames
}

func add(j *Joiner, frame []byte) []byte {
	var header wire.Data
	piece, err := header.Parse(frame)
	if err != nil {
		panic(err)
	}
	return j.Add(0, 0, &header, piece)
}

func randomBytes(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(b)
	return b
}

func TestPiecesJoinInAnyOrderAndWithCopies(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		mtu := rapid.IntRange(576, 2304).Draw(t, "mtu")
		packet := randomBytes(rapid.OneOf(rapid.IntRange(mtu-27, wire.MaxFrame), rapid.Just(wire.MaxFrame)).Draw(t, "size"))
		frames := rapid.Permutation(split(1, packet, mtu)).Draw(t, "order")
		j := NewJoiner(1, func(bool) { t.Fatal("gave up") })
		for _, frame := range frames[1:] {
			if len(frame) > mtu || add(j, frame) != nil || add(j, frame) != nil {
				t.Fatalf("a frame of %d bytes was too long, or joined too soon", len(frame))
			}
		}
		if !bytes.Equal(add(j, frames[0]), packet) {
			t.Fatal("the packet changed")
		}
	})
}

func TestPacketThatFitsIsNotSplit(t *testing.T) {
	if frames := split(1, make([]byte, 1472), 1500); len(frames) != 1 || len(frames[0]) != 1500 {
		t.Errorf("%d frames", len(frames))
	}
}

func TestPacketCutElsewhereStartsAgain(t *testing.T) {
	packet, j := randomBytes(2000), NewJoiner(4, func(bool) {})
	add(j, split(1, packet, 1000)[0])
	again := split(1, packet, 1500)
	if add(j, again[0]) != nil || !bytes.Equal(add(j, again[1]), packet) {
		t.Error("pieces of two cuts were mixed")
	}
}

func TestUnfinishedPacketsAreBoundedAndCounted(t *testing.T) {
	lost := 0
	j := NewJoiner(2, func(bool) { lost++ })
	for sequence := range uint32(5) {
		add(j, split(sequence, randomBytes(2000), 1500)[0])
	}
	if lost != 3 {
		t.Errorf("%d given up for room", lost)
	}
	j.Expire(reassemblyTimeout)
	if lost != 5 {
		t.Errorf("%d given up in all", lost)
	}
}
