package radio

import (
	"bytes"
	"net/netip"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// connected returns batches for the two ends of a socket pair, which needs no
// privilege and no address.
func connected[Address any](t *testing.T, slots, outSize, inSize int) (out, in *batch[Address]) {
	t.Helper()
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = unix.Close(pair[0]), unix.Close(pair[1]) })
	out = newBatch[Address](pair[0], slots, outSize)
	for i := range out.messages {
		out.messages[i].header.Name, out.messages[i].header.Namelen = nil, 0
	}
	return out, newBatch[Address](pair[1], slots, inSize)
}

// echoRadio receives what it sends. It can send 200 bytes and receive 100.
func echoRadio(t *testing.T) *Radio {
	t.Helper()
	r := &Radio{drops: new(status.Drops)}
	r.dataOut, r.dataIn = connected[unix.RawSockaddrLinklayer](t, 4, 200, 100)
	r.controlOut, r.controlIn = connected[unix.RawSockaddrInet4](t, 4, 200, 100)
	return r
}

func drain(t *testing.T, r *Radio) (frames [][]byte) {
	t.Helper()
	for before := -1; before < len(frames); {
		before = len(frames)
		if err := r.ReadFrames(func(_ wire.MAC, frame []byte) { frames = append(frames, bytes.Clone(frame)) }); err != nil {
			t.Fatal(err)
		}
	}
	return frames
}

func TestMoreFramesThanABatchKeepTheirOrder(t *testing.T) {
	r := echoRadio(t)
	const sent = "abcdefghi"
	for i := range sent {
		r.QueueFrame(wire.BroadcastMAC(), wire.ClassBestEffort, []byte(sent[i:i+1]))
	}
	r.Flush(0)
	if got := bytes.Join(drain(t, r), nil); string(got) != sent || *r.drops != (status.Drops{}) {
		t.Errorf("got %q with drops %v", got, r.drops)
	}
}

func TestOversizeFramesAreCounted(t *testing.T) {
	r := echoRadio(t)
	for _, size := range []int{201, 101, 100} {
		r.QueueFrame(wire.BroadcastMAC(), wire.ClassBestEffort, make([]byte, size))
	}
	r.Flush(0)
	frames := drain(t, r)
	if want := (status.Drops{status.DropSendFailed: 1, status.DropMalformed: 1}); len(frames) != 1 || *r.drops != want {
		t.Errorf("got %d frames with drops %v", len(frames), r.drops)
	}
}

func TestAFullSocketDropsAndCountsInsteadOfBlocking(t *testing.T) {
	r := echoRadio(t)
	var sent uint64
	for ; r.drops[status.DropSendFailed] < 10; sent++ {
		r.QueueFrame(wire.BroadcastMAC(), wire.ClassBestEffort, make([]byte, 100))
	}
	if got, dropped := uint64(len(drain(t, r))), r.drops[status.DropSendFailed]; got+dropped != sent {
		t.Errorf("of %d frames %d arrived and %d were counted", sent, got, dropped)
	}
}

func TestMovingPacketsAllocatesNothing(t *testing.T) {
	r := echoRadio(t)
	payload, received := make([]byte, 100), 0
	allocations := testing.AllocsPerRun(99, func() {
		r.QueueFrame(wire.BroadcastMAC(), wire.ClassBestEffort, payload)
		r.QueueControl(payload)
		r.Flush(0)
		_ = r.ReadFrames(func(wire.MAC, []byte) { received++ })
		_ = r.ReadControl(func(netip.Addr, []byte) { received++ })
	})
	if allocations > 0 || received != 200 {
		t.Errorf("%v allocations a turn, and %d of 200 packets", allocations, received)
	}
}
