package e2e

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/internal/routertest/meshtest"
)

func TestDeliveryIsWholeAgainAfterDamagedFrames(t *testing.T) {
	t.Parallel()
	// They mostly wait, so all run at once, whatever -parallel says.
	var running sync.WaitGroup
	for _, protocol := range testedProtocols() {
		running.Go(func() { t.Run(protocol, func(t *testing.T) { surviveDamage(t, protocol) }) })
	}
	running.Wait()
}

func surviveDamage(t *testing.T, protocol string) {
	t.Helper()
	// The promise is 20 s at the default timers. Quick ones need less.
	const rounds, recovery = 350, 16 * time.Second
	m := newMesh(t, lab.Line(3))
	recorders := []*recorder{m.record(1), m.record(2), m.record(3)}
	must(t, m.StartDaemons(t.Context(), quick(t, protocol)...))
	sender, receiver := m.streams()
	for _, r := range recorders {
		r.stop()
	}
	if len(recorders[1].data) == 0 || len(recorders[1].control) == 0 {
		t.Fatalf("the relay was heard to send %d data and %d control frames", len(recorders[1].data), len(recorders[1].control))
	}

	stop := sender.Background(t.Context(), usualSize, 5*usualPace)
	random := rand.New(rand.NewPCG(1, 0))
	for range rounds {
		for _, r := range recorders {
			must(t, r.sendDamaged(r.data, random))
			must(t, r.sendDamaged(r.control, random))
		}
		time.Sleep(2 * time.Millisecond)
	}
	time.Sleep(recovery)
	stop()

	m.expectOneCopy(sender, 25, usualSize, receiver)
	for _, node := range m.Nodes() {
		must(t, node.CheckDaemon())
		stats, err := m.client(node.Number).Stats(t.Context())
		must(t, err)
		if stats.Drops[status.DropMalformed] == 0 {
			t.Errorf("no damaged frame reached node %d", node.Number)
		}
	}
}

// sendDamaged damages only what is mcastd's in one of the frames, so that the kernel lets it through.
func (r *recorder) sendDamaged(frames [][]byte, random *rand.Rand) error {
	if len(frames) == 0 {
		return nil
	}
	frame := slices.Clone(frames[random.IntN(len(frames))])
	if isIPv4(frame) {
		size := copy(frame[udpPayloadAt:], meshtest.Damaged(frame[udpPayloadAt:], random))
		binary.BigEndian.PutUint16(frame[udpAt+4:], uint16(udpPayloadAt-udpAt+size))
	} else {
		frame = append(frame[:etherPayloadAt], meshtest.Damaged(frame[etherPayloadAt:], random)...)
	}
	return r.send(frame)
}
