package eventloop_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/host/eventloop"
)

func never(time.Duration) time.Duration { return math.MaxInt64 }

func start(t *testing.T, endTurn func(time.Duration) time.Duration) *eventloop.Loop {
	t.Helper()
	loop, err := eventloop.New()
	if err != nil {
		t.Fatal(err)
	}
	ended := make(chan error)
	go func() { ended <- loop.Run(endTurn) }()
	t.Cleanup(func() {
		loop.Stop()
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	return loop
}

func do(t *testing.T, loop *eventloop.Loop, f func()) {
	t.Helper()
	if err := loop.Do(t.Context(), func(time.Duration) { f() }); err != nil {
		t.Error(err)
	}
}

// readable returns a descriptor that always has input.
func readable(t *testing.T) int {
	t.Helper()
	fd, err := unix.Eventfd(1, unix.EFD_CLOEXEC)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Close(fd) })
	return fd
}

func TestCallsFromManyGoroutinesRunOneAtATime(t *testing.T) {
	loop := start(t, never)
	count := 0
	var callers sync.WaitGroup
	for range 100 {
		callers.Go(func() { do(t, loop, func() { count++ }) })
	}
	callers.Wait()
	if count != 100 {
		t.Errorf("%d of 100 calls ran", count)
	}
}

func TestAnIdleLoopSleepsUntilItsDeadline(t *testing.T) {
	const deadline = 100 * time.Millisecond
	turns, due := 0, make(chan int, 1)
	start(t, func(now time.Duration) time.Duration {
		if turns++; now < deadline {
			return deadline
		}
		select {
		case due <- turns:
		default:
		}
		return never(now)
	})
	if turns := <-due; turns > 10 {
		t.Errorf("took %d turns to reach one deadline", turns)
	}
}

func TestABusyDescriptorStarvesNothing(t *testing.T) {
	busy, other := readable(t), readable(t)
	loop := start(t, never)
	served := make(chan struct{})
	do(t, loop, func() { loop.Watch(busy, func(time.Duration) {}) })
	do(t, loop, func() {
		loop.Watch(other, func(time.Duration) {
			loop.Unwatch(other)
			close(served) // A second call would panic.
		})
	})
	<-served
	do(t, loop, func() { loop.Unwatch(busy) })
}

func TestACallEndsWithItsContextOrTheLoop(t *testing.T) {
	loop := start(t, never)
	ctx, cancel := context.WithCancel(t.Context())
	release := make(chan struct{})
	err := loop.Do(ctx, func(time.Duration) {
		cancel()
		<-release
	})
	close(release)
	if !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled call returned %v", err)
	}
	loop.Stop()
	if err := loop.Do(t.Context(), func(time.Duration) {}); !errors.Is(err, eventloop.ErrStopped) {
		t.Errorf("a call after Stop returned %v", err)
	}
}

func TestDescriptorsAreServedBetweenSteps(t *testing.T) {
	busy := readable(t)
	loop := start(t, never)
	var order string
	do(t, loop, func() { loop.Watch(busy, func(time.Duration) { order += "r" }) })
	steps := 0
	err := loop.DoInSteps(t.Context(), func(time.Duration) bool {
		order += "s"
		steps++
		return steps == 3
	})
	do(t, loop, func() { loop.Unwatch(busy) })
	if got := strings.Trim(order, "r"); err != nil || got != "srsrs" {
		t.Errorf("steps and reads came as %q, with %v", got, err)
	}
}

func TestStepsEndWithTheirContextOrTheLoop(t *testing.T) {
	loop := start(t, never)
	ctx, cancel := context.WithCancel(t.Context())
	steps := 0
	err := loop.DoInSteps(ctx, func(time.Duration) bool {
		steps++
		cancel()
		return false
	})
	do(t, loop, func() {})
	do(t, loop, func() {})
	if !errors.Is(err, context.Canceled) || steps != 1 {
		t.Errorf("a cancelled job took %d steps, and returned %v", steps, err)
	}

	stopSoon := sync.OnceFunc(func() { go loop.Stop() })
	err = loop.DoInSteps(t.Context(), func(time.Duration) bool {
		stopSoon()
		return false
	})
	if !errors.Is(err, eventloop.ErrStopped) {
		t.Errorf("a job that outlasted the loop returned %v", err)
	}
}
