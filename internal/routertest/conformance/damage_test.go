package conformance

import (
	"flag"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/internal/routertest/meshtest"
)

var bursts = flag.Int("bursts", 1, "random bursts of damaged frames for each protocol")

func TestDamageByTheThousand(t *testing.T) {
	eachSeed(t, "bursts", *bursts, func(t *testing.T, protocol string, seed uint64) {
		t.Helper()
		runBurst(t, protocol, seed, 2000)
	})
}

// In a long burst one damaged frame often undoes the harm of another.
func TestDamageToAFewFrames(t *testing.T) {
	eachSeed(t, "schedules", *schedules, func(t *testing.T, protocol string, seed uint64) {
		t.Helper()
		runBurst(t, protocol, seed, 100)
	})
}

func runBurst(t *testing.T, protocol string, seed uint64, frames int) {
	t.Helper()
	w := newWorld(t, protocol, seed)
	// An early burst finds the messages with which the mesh forms.
	before, burst := time.Second+w.upTo(settle), 100*time.Millisecond+w.upTo(5*time.Second)
	w.sendFor(before + burst + settle)
	w.Run(before)
	w.Damage(frames, burst)
	w.Run(settle)
	w.mustDeliverAll()
	w.mustForgetAll()
}

// If it believed the copy, the origin would not hear its next hops relay the true packets.
func TestAnOriginRefusesAPacketThatItHasYetToSend(t *testing.T) {
	m := meshtest.New(t, "flood", meshtest.Line(2))
	m.Stream(meshtest.Stream{From: []int{1}, For: time.Second})
	m.DamageSequence(2, 1)
	m.Run(time.Second)
	if stats := m.Stats(1); stats.Drops[status.DropStale] != 1 || stats.Packets.Received != 0 {
		t.Errorf("the origin counted %+v", stats)
	}
}
