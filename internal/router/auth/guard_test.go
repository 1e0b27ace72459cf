package auth

import (
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// station is a Guard with one radio, whose frames go where a test carries them.
type station struct {
	*Guard
	id       wire.NodeID
	now      *time.Duration
	outbox   [][]byte
	verdicts map[Verdict]int
}

func newStation(now *time.Duration, id wire.NodeID, run byte) *station {
	s := &station{id: id, now: now, verdicts: map[Verdict]int{}}
	s.Guard = New(s, [32]byte{byte(id), run}, 8)
	s.SetKeys([]Key{KeyOf([KeySize]byte{1})})
	s.Start(*now)
	return s
}

func newStations() (now *time.Duration, a, b *station) {
	now = new(time.Duration)
	return now, newStation(now, 1, 0), newStation(now, 2, 0)
}

func macOf(id wire.NodeID) wire.MAC { return wire.MAC{2, 5: byte(id)} }

func (s *station) SendChallenge(_ int, to wire.MAC, c *wire.Challenge) {
	c.Header = wire.Header{Flags: wire.FlagUnicast, Sender: s.id}
	s.outbox = append(s.outbox, s.Sign(*s.now, c.Append(nil), macOf(s.id), to, wire.ClassControl))
}

func (s *station) Release(_ *Arrival, verdict Verdict) { s.verdicts[verdict]++ }

func (s *station) broadcast(class wire.Class) []byte {
	header := wire.Control{Header: wire.Header{Sender: s.id}}
	return s.Sign(*s.now, header.Append(nil, nil), macOf(s.id), wire.BroadcastMAC(), class)
}

func (s *station) take() (frames [][]byte) {
	frames, s.outbox = s.outbox, nil
	return frames
}

func (s *station) hearOn(radio int, frames ...[]byte) {
	for _, frame := range frames {
		s.verdicts[s.Check(*s.now, &Arrival{Radio: radio, From: macOf(wire.SenderOf(frame)), Own: macOf(s.id), Frame: frame})]++
	}
}

func (s *station) hear(frames ...[]byte) { s.hearOn(0, frames...) }

// challenge carries this station's questions, and their answers.
func (s *station) challenge(other *station) {
	other.hear(s.take()...)
	s.hear(other.take()...)
}

func (s *station) expect(t *testing.T, verdict Verdict, want int) {
	t.Helper()
	if s.verdicts[verdict] != want {
		t.Errorf("want %d of verdict %d: %v", want, verdict, s.verdicts)
	}
}

func TestALoneFrameOutlastsALostQuestion(t *testing.T) {
	now, a, b := newStations()
	*now += time.Minute
	b.hear(a.broadcast(wire.ClassBestEffort))
	for range 2 {
		b.take()
		*now += time.Second
		b.Expire(*now)
	}
	b.challenge(a)
	b.expect(t, Accept, 1)
}

func TestRecordedQuestionsDoNotCrowdOutATrueOne(t *testing.T) {
	now, a, b := newStations()
	var recording [][]byte
	for run := range byte(3) {
		b = newStation(now, 2, run)
		for range 20 {
			*now += questionGap
			b.hear(a.broadcast(wire.ClassControl))
		}
		recording = append(recording, b.take()...)
	}
	a = newStation(now, 1, 1)
	for range 3 {
		*now += questionGap
		b.hear(a.broadcast(wire.ClassControl))
		a.hear(recording...)
		a.take()
		b.challenge(a)
	}
	b.expect(t, Accept, 3)
}

func TestAWithheldFrameGoesStaleEvenInAnIdleLane(t *testing.T) {
	now, a, b := newStations()
	b.hear(a.broadcast(wire.ClassControl))
	b.challenge(a)
	late, withheld := a.broadcast(wire.ClassBackground), a.broadcast(wire.ClassVideo)
	pass := func(span time.Duration) {
		for end := *now + span; *now < end; *now += time.Second {
			b.hear(a.broadcast(wire.ClassControl))
			b.Expire(*now)
		}
		clear(b.verdicts)
	}
	pass(longestOvertaking)
	b.hear(late)
	b.expect(t, Accept, 1)
	pass(2 * longestOvertaking)
	b.hear(withheld)
	b.expect(t, Replayed, 1)
}

func TestABurstDuringAChallengeIsNotBlamedOnSilence(t *testing.T) {
	_, a, b := newStations()
	for range maxHeldFrames + 5 {
		b.hear(a.broadcast(wire.ClassBestEffort))
	}
	b.challenge(a)
	b.expect(t, Accept, maxHeldFrames)
	b.expect(t, Overflow, 5)
	b.expect(t, Unanswered, 0)
}

func TestEachRadioTakesAFrameOnce(t *testing.T) {
	_, a, b := newStations()
	frame := a.broadcast(wire.ClassBestEffort)
	for radio := range 2 {
		b.hearOn(radio, frame, frame)
		a.hearOn(radio, b.take()...)
		b.hearOn(radio, a.take()...)
	}
	b.expect(t, Accept, 2)
	b.expect(t, Replayed, 2)
}

func TestRecordingsTakeBoundedRoomAndAreForgotten(t *testing.T) {
	now, _, b := newStations()
	for id := range wire.NodeID(20) {
		header := wire.Data{Header: wire.Header{Sender: 10 + id}}
		frame := newStation(now, 10+id, 0).Sign(0, header.Append(nil, make([]byte, 2000)), macOf(10+id), wire.BroadcastMAC(), 0)
		b.hear(slices.Repeat([][]byte{frame}, 2*maxHeldFrames)...)
	}
	if len(b.peers) != b.maxPeers || b.heldBytes == 0 || b.heldBytes > maxHeldBytes {
		t.Errorf("%d peers hold %d bytes", len(b.peers), b.heldBytes)
	}
	for ; *now <= 2*nonceLifetime; *now += time.Second {
		b.Expire(*now)
	}
	if len(b.peers) > 0 || b.heldBytes != 0 {
		t.Errorf("%d peers still hold %d bytes", len(b.peers), b.heldBytes)
	}
}
