package radio

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/router/status"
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

func TestAFullOutboxDropsTheLowestClass(t *testing.T) {
	r := echoRadio(t, wifiMTU)
	fill(r, wire.ClassVideo, outboxSlots-100)
	fill(r, wire.ClassBestEffort, 200)
	fill(r, wire.ClassVoice, 60)
	fill(r, wire.ClassBackground, 30)
	got := map[wire.Class]int{}
	frames := carry(t, r, 100*time.Microsecond)
	for _, frame := range frames {
		got[wire.Class(frame[0])]++
	}
	if got[wire.ClassVoice] != 60 || got[wire.ClassVideo] != outboxSlots-100 || got[wire.ClassBackground] != 0 {
		t.Errorf("frames by class: %v", got)
	}
	if want := (status.Drops{status.DropQueueFull: uint64(outboxSlots + 190 - len(frames))}); *r.drops != want {
		t.Errorf("%d frames came, with drops %v", len(frames), r.drops)
	}
}

func TestOldFramesAreDroppedAndCounted(t *testing.T) {
	r := echoRadio(t, wifiMTU)
	fill(r, wire.ClassBestEffort, 10)
	r.Flush(time.Minute)
	fill(r, wire.ClassBestEffort, 5)
	r.Flush(time.Minute + longestWait/2)
	if r.Flush(time.Minute+longestWait) == never || r.drops[status.DropQueueFull] != 8 {
		t.Errorf("want the 8 older frames dropped and the others kept: %v", r.drops)
	}
	if r.Flush(time.Minute+2*longestWait) != never || r.drops[status.DropQueueFull] != 13 {
		t.Errorf("want all 13 held frames dropped: %v", r.drops)
	}
}

func TestOnlyDroppedBroadcastsAreOverflows(t *testing.T) {
	const video = int(wire.ClassVideo)
	frame := make([]byte, 1500)
	for name, c := range map[string]struct {
		rank    int
		unicast bool
		want    Overflows
	}{
		"data":            {video, false, Overflows{Data: true}},
		"control":         {controlLane, false, Overflows{Control: true}},
		"unicast data":    {video, true, Overflows{}},
		"unicast control": {int(wire.ClassControl), true, Overflows{}},
	} {
		r := echoRadio(t, wifiMTU)
		expect := func(when string, want Overflows) {
			t.Helper()
			if got := r.TakeOverflows(); got != want {
				t.Errorf("%s, %s: %+v, want %+v", name, when, got, want)
			}
		}
		for r.out.free != nil {
			r.out.queue(c.rank, nil, frame, c.unicast)
		}
		expect("while there is room", Overflows{})
		r.out.queue(controlLane, nil, frame, !c.unicast)
		expect("evicted", c.want)
		send(r, wire.ClassBackground, frame)
		expect("after background data was refused", Overflows{Data: true})
		r.Flush(0)
		r.Flush(longestWait)
		expect("expired", c.want)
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
