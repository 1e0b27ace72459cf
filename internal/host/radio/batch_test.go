package radio

import (
	"bytes"
	"net/netip"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// connected returns the ends of a socket pair, which needs no privilege. It charges
// its sender for unread frames as a packet socket does for unsent ones.
func connected(t *testing.T) (out, in int) {
	t.Helper()
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = closeAll(pair[:]...) })
	return pair[0], pair[1]
}

// echoRadio receives what it sends, up to a size. Its classes share one queue, as
// under a plain FIFO, which reading empties.
func echoRadio(t *testing.T, inSize int) *Radio {
	t.Helper()
	data, dataIn := connected(t)
	control, controlIn := connected(t)
	r := &Radio{
		drops:     new(status.Drops),
		dataIn:    newBatch[unix.RawSockaddrLinklayer](dataIn, dataSlots, inSize),
		controlIn: newBatch[unix.RawSockaddrInet4](controlIn, controlSlots, inSize),
	}
	r.out = newOutbox([]int{data, data, data, data, data, control}, wifiMTU, r.drops)
	return r
}

// send is QueueFrame without the address, which a socket pair would refuse.
func send(r *Radio, class wire.Class, frame []byte) { r.out.queue(int(class), nil, frame, false) }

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

func TestOversizeFramesAreCounted(t *testing.T) {
	r := echoRadio(t, 100)
	for _, size := range []int{wifiMTU + 1, 101, 100} {
		send(r, wire.ClassBestEffort, make([]byte, size))
	}
	r.Flush(0)
	frames := drain(t, r)
	if want := (status.Drops{status.DropSendFailed: 1, status.DropMalformed: 1}); len(frames) != 1 || *r.drops != want {
		t.Errorf("got %d frames with drops %v", len(frames), r.drops)
	}
}

func TestMovingPacketsAllocatesNothing(t *testing.T) {
	r := echoRadio(t, 100)
	payload, received := make([]byte, 100), 0
	turn := func() {
		send(r, wire.ClassBestEffort, payload)
		r.out.queue(controlLane, nil, payload, false)
		r.Flush(0)
		_ = r.ReadFrames(func(wire.MAC, []byte) { received++ })
		_ = r.ReadControl(func(netip.Addr, []byte) { received++ })
	}
	// AllocsPerRun rounds its mean down, so one run must hold all the turns. It runs twice.
	allocations := testing.AllocsPerRun(1, func() {
		for range 50 {
			turn()
		}
	})
	if allocations > 0 || received != 200 {
		t.Errorf("%v allocations in 50 turns, and %d of 200 packets", allocations, received)
	}
}
