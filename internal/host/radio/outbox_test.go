package radio

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/pkg/wire"
)

// fill queues full frames that start with their class and number.
func fill(r *Radio, class wire.Class, count int) {
	for number := range count {
		frame := make([]byte, 1500)
		frame[0] = byte(class)
		binary.BigEndian.PutUint16(frame[1:], uint16(number))
		send(r, class, frame)
	}
}

// carry plays a link that takes a time over each frame, until nothing waits.
func carry(t *testing.T, r *Radio, frameTime time.Duration) (frames [][]byte) {
	t.Helper()
	r.dataIn = newBatch[unix.RawSockaddrLinklayer](r.dataIn.fd, 1, wifiMTU)
	for now, retry, free := time.Duration(0), time.Duration(0), time.Duration(0); ; now = min(retry, free) {
		if now == retry {
			retry = r.Flush(now)
		}
		if now < free {
			continue
		}
		before := len(frames)
		if err := r.ReadFrames(func(_ wire.MAC, frame []byte) { frames = append(frames, bytes.Clone(frame)) }); err != nil {
			t.Fatal(err)
		}
		if free = now + frameTime; len(frames) == before && retry == never {
			return frames
		}
	}
}

func TestALinkWithRoomAsksForNoRetry(t *testing.T) {
	r := echoRadio(t, wifiMTU)
	fill(r, wire.ClassVideo, 1)
	if retry := r.Flush(0); retry != never || len(drain(t, r)) != 1 {
		t.Errorf("the frame was not sent at once: retry at %v", retry)
	}
}

func TestTheLongestDatagramCrossesTheSlowestWiFiWholeAndInOrder(t *testing.T) {
	const fragments, frameAt1Mbps = 46, 13 * time.Millisecond
	r := echoRadio(t, wifiMTU)
	fill(r, wire.ClassBestEffort, fragments)
	if frames := carry(t, r, frameAt1Mbps); len(frames) != fragments || !slices.IsSortedFunc(frames, bytes.Compare) {
		t.Errorf("%d of %d frames came, or came out of order", len(frames), fragments)
	}
}

func TestHigherClassesOvertake(t *testing.T) {
	r := echoRadio(t, wifiMTU)
	for class := range wire.ClassControl + 1 {
		fill(r, class, 10)
		r.Flush(0)
	}
	r.out.queue(controlLane, nil, []byte("hello"), false)
	r.Flush(0)
	if count, _ := r.controlIn.receive(); count != 1 {
		t.Error("control waits behind data")
	}
	const inKernel = narrowest / fullFrame
	frames := carry(t, r, 5*time.Millisecond)
	if len(frames) != 50 || !slices.IsSortedFunc(frames[inKernel:], func(a, b []byte) int { return cmp.Compare(b[0], a[0]) }) {
		t.Errorf("%d of 50 frames came, or a lower class came before a higher", len(frames))
	}
}

// offer queues full frames for as long as there is room, up to a limit, and returns how many.
func offer(r *Radio, class wire.Class, limit int) (count int) {
	for count < limit && r.HasRoom(class) {
		fill(r, class, 1)
		count++
	}
	return count
}

func TestAFullLinkTakesOneFrameMoreThanTheKernel(t *testing.T) {
	const inKernel = narrowest / fullFrame
	r := echoRadio(t, wifiMTU)
	if got := offer(r, wire.ClassVideo, 100); got != inKernel+1 {
		t.Errorf("%d frames found room, want %d", got, inKernel+1)
	}
	if r.HasRoom(wire.ClassBestEffort) || !r.HasRoom(wire.ClassVoice) || !r.HasRoom(wire.ClassControl) {
		t.Error("want room for the higher classes alone")
	}
	// The router waits to be told of room, so room that comes within a turn must not cancel the retry.
	drain(t, r)
	if r.Flush(0) == never {
		t.Fatal("no retry follows a refusal")
	}
	if got := offer(r, wire.ClassVideo, 100); got != inKernel {
		t.Errorf("%d frames found room after the kernel had sent %d", got, inKernel)
	}
}

func TestLowerClassesYieldForASecondAfterVoice(t *testing.T) {
	r := echoRadio(t, wifiMTU)
	fill(r, wire.ClassVoice, 1)
	r.Flush(0)
	for now, want := range []int{1, narrowest / fullFrame} {
		drain(t, r)
		r.Flush(time.Duration(now) * yieldFor)
		drain(t, r)
		offer(r, wire.ClassVideo, 100)
		r.Flush(time.Duration(now) * yieldFor)
		if got := len(drain(t, r)); got != want {
			t.Errorf("after %d s the kernel has %d frames, want %d", now, got, want)
		}
	}
}

func TestBatchesGrowWhileTheKernelTakesThemWhole(t *testing.T) {
	r := echoRadio(t, wifiMTU)
	l := &r.out.lanes[wire.ClassBestEffort]
	for range 4 {
		if offer(r, wire.ClassBestEffort, 1) != 1 {
			t.Fatal("a link that takes every frame has no room")
		}
		drain(t, r)
	}
	if l.batch < 2*fullFrame {
		t.Errorf("a batch of %d bytes", l.batch)
	}
	offer(r, wire.ClassBestEffort, 100)
	if l.batch != 0 {
		t.Errorf("a batch of %d bytes after a refusal", l.batch)
	}
}

func TestControlHasRoomForABurstButNotForAStandingQueue(t *testing.T) {
	r := echoRadio(t, wifiMTU)
	offer(r, wire.ClassControl, controlBurst/2)
	r.Flush(time.Minute)
	if !r.HasRoom(wire.ClassControl) {
		t.Error("a burst is refused")
	}
	r.Flush(time.Minute + controlPatience)
	if r.HasRoom(wire.ClassControl) {
		t.Error("a standing queue may grow")
	}
	r = echoRadio(t, wifiMTU)
	if got := offer(r, wire.ClassControl, 2*controlBurst); got != controlBurst+narrowest/fullFrame {
		t.Errorf("%d frames found room", got)
	}
}

func TestSentBytesLeaveOutWhatWaits(t *testing.T) {
	r := echoRadio(t, wifiMTU)
	fill(r, wire.ClassVideo, 10)
	r.out.queue(controlLane, nil, make([]byte, 40), false)
	r.Flush(0)
	if got, want := r.SentBytes(), uint64(40+1500*len(drain(t, r))); got != want || got > 5000 {
		t.Errorf("%d bytes were sent, want %d", got, want)
	}
}

func TestTheWindowFollowsTheLink(t *testing.T) {
	const frames = 500
	r := echoRadio(t, wifiMTU)
	window := &r.out.lanes[wire.ClassBestEffort].window
	fill(r, wire.ClassBestEffort, frames)
	if got := len(carry(t, r, 100*time.Microsecond)); got != frames || window.size < 20*fullFrame {
		t.Errorf("a fast link took %d of %d frames, through a window of %d", got, frames, window.size)
	}
	for now := time.Duration(0); now < 9*calmFor; now += calmFor {
		r.Flush(now)
	}
	if window.size != narrowest {
		t.Errorf("an idle link keeps a window of %d", window.size)
	}

	r = echoRadio(t, wifiMTU)
	slowed := &r.out.lanes[wire.ClassBestEffort]
	slowed.resize(widest / 4)
	fill(r, wire.ClassBestEffort, frames)
	if carry(t, r, 10*time.Millisecond); slowed.window.size != narrowest {
		t.Errorf("a link that has slowed keeps a window of %d", slowed.window.size)
	}
}

func TestOnlyUnicastThatIsStuckWidensTheWindow(t *testing.T) {
	for unicast, want := range map[bool]int{false: narrowest / fullFrame, true: aroundStuck / fullFrame} {
		r := echoRadio(t, wifiMTU)
		for range 30 {
			r.out.queue(int(wire.ClassBestEffort), nil, make([]byte, 1500), unicast)
		}
		for now := time.Duration(0); now < 2*stuckAfter; {
			now = r.Flush(now)
		}
		if got := len(drain(t, r)); got != want {
			t.Errorf("unicast %t: the kernel has %d frames, want %d", unicast, got, want)
		}
	}
}
