package conformance

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/base/tomlfile"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// grace is how long a timeout that has been shortened keeps its old value.
const grace = 30 * time.Second

// settings is a protocol's table with each key as choose gives it.
func settings(t *testing.T, name string, choose func(tomlfile.Key) any) (protocol.Config, error) {
	t.Helper()
	choice, err := protocols.Lookup(name)
	if err != nil {
		t.Fatal(err)
	}
	for _, key := range tomlfile.Keys(choice.Config) {
		if err := tomlfile.Set(choice.Config, key.Name, fmt.Sprint(choose(key))); err != nil {
			t.Fatal(err)
		}
	}
	if table, ok := choice.Config.(interface{ Validate() error }); ok {
		err = table.Validate()
	}
	return choice.Config, err
}

// scaled is a protocol's defaults with every time multiplied by a factor.
func scaled(t *testing.T, name string, factor float64) protocol.Config {
	t.Helper()
	config, err := settings(t, name, func(key tomlfile.Key) any {
		if value, ok := key.Value.(time.Duration); ok {
			return time.Duration(float64(value) * factor)
		}
		return key.Value
	})
	if err != nil {
		t.Fatal(err)
	}
	return config
}

// drawn is valid settings from all over the keys' ranges.
func drawn(t *testing.T, name string, random *rand.Rand) protocol.Config {
	t.Helper()
	for {
		if config, err := settings(t, name, func(key tomlfile.Key) any { return draw(key, random) }); err == nil {
			return config
		}
	}
}

// draw takes one of a key's limits half of the time, and otherwise favours no order of magnitude.
func draw(key tomlfile.Key, random *rand.Rand) any {
	low, high, ranged := strings.Cut(key.Range, ",")
	if !ranged {
		return random.IntN(2) == 0
	}
	if at := random.IntN(4); at < 2 {
		return []string{low, high}[at]
	}
	value := math.Pow(number(high)+1, random.Float64()) - 1
	value = min(max(value, number(low)), number(high))
	switch key.Value.(type) {
	case time.Duration:
		return time.Duration(value * float64(time.Millisecond))
	case float64:
		return value
	default:
		return int(value)
	}
}

// number reads a limit. A time is in milliseconds.
func number(limit string) float64 {
	if value, err := strconv.ParseFloat(limit, 64); err == nil {
		return value
	}
	value, _ := time.ParseDuration(limit)
	return float64(value) / float64(time.Millisecond)
}

// retuneInTurn has the nodes retuned in random order as time passes.
func (w *world) retuneInTurn(over time.Duration, config protocol.Config) {
	for _, n := range w.pick(w.nodes) {
		w.After(w.upTo(over), func() { w.Retune(n, config) })
	}
}

func TestRetuningLosesNoPacket(t *testing.T) {
	eachSeed(t, "schedules", *schedules, func(t *testing.T, name string, seed uint64) {
		t.Helper()
		w := newWorld(t, name, seed)
		w.sendFor(settle)
		w.Run(settle)
		// The second step makes timeouts shorter than the intervals of the nodes that are yet to take it.
		for _, factor := range []float64{1.5, 0.4} {
			w.retuneInTurn(10*time.Second, scaled(t, name, factor))
			for range 5 {
				w.mustDeliverAll()
			}
		}
	})
}

// costAfter runs a line at slow timers, and retunes it. It returns the control frames of
// the next seconds, and the sum of the packets' times from the first node to the last relay.
func costAfter(t *testing.T, name string, factor float64) (frames int, delay time.Duration) {
	t.Helper()
	m := meshtest.New(t, name, meshtest.Line(4))
	retune := func(factor float64) {
		for _, n := range m.Nodes() {
			m.Retune(n, scaled(t, name, factor))
		}
	}
	m.Join(meshtest.Group, 4)
	retune(10)
	m.Stream(meshtest.Stream{From: []int{1}, For: 8 * settle, Rate: 1})
	retune(factor)
	var sentAt time.Duration
	m.Tap = func(from int, frame []byte) {
		if kind, _ := wire.Classify(frame); kind == wire.KindData && from == 1 {
			sentAt = m.Now()
		} else if kind == wire.KindData && from == 3 {
			delay += m.Now() - sentAt
		}
	}
	return m.MustDeliver(meshtest.Stream{From: []int{1}, For: 6 * time.Second, Rate: 2}).Control(), delay
}

func isTime(key tomlfile.Key) bool {
	_, is := key.Value.(time.Duration)
	return is
}

func TestShorterTimersTakeEffectWithoutWaitingForTheOld(t *testing.T) {
	eachSeed(t, "schedules", 1, func(t *testing.T, name string, _ uint64) {
		t.Helper()
		keys := tomlfile.Keys(scaled(t, name, 1))
		if !slices.ContainsFunc(keys, isTime) {
			t.Skip("the protocol has no timer")
		}
		slowFrames, slowDelay := costAfter(t, name, 10)
		frames, delay := costAfter(t, name, 0.5)
		// A protocol with no interval has only its jitter to show.
		silent := !slices.ContainsFunc(keys, func(key tomlfile.Key) bool { return strings.HasSuffix(key.Name, "_interval") })
		if silent && delay > slowDelay/2 || !silent && frames < 2*slowFrames {
			t.Errorf("%d control frames and %v of delay, against %d and %v", frames, delay, slowFrames, slowDelay)
		}
	})
}

func TestRecoveryFromAnyValidSettings(t *testing.T) {
	eachSeed(t, "schedules", *schedules, func(t *testing.T, name string, seed uint64) {
		t.Helper()
		w := newWorld(t, name, seed)
		const wild = 20 * time.Second
		w.sendFor(wild + grace + settle)
		for range 3 * w.nodes {
			n, config := w.pick(1)[0], drawn(t, name, w.random)
			w.After(w.upTo(wild), func() { w.Retune(n, config) })
		}
		// What a node that has gone leaves behind must not keep the lifetimes of that time.
		crashed := w.pick(1)[0]
		w.After(w.upTo(wild), func() { w.Stop(crashed) })
		w.Run(wild)
		w.retuneInTurn(time.Second, scaled(t, name, 1))
		w.Run(grace + settle)
		w.mustDeliverAll()
		w.mustForgetAll()
	})
}

func TestALowerGroupLimitEvictsNoGroup(t *testing.T) {
	eachSeed(t, "schedules", 1, func(t *testing.T, name string, _ uint64) {
		t.Helper()
		m := meshtest.New(t, name, meshtest.Line(4))
		groups := []netip.Addr{meshtest.Group.Next(), meshtest.Group6}
		var streams []meshtest.Stream
		for _, group := range groups {
			m.Join(group, 1, 4)
			streams = append(streams, meshtest.Stream{Group: group, From: []int{1, 4}, For: settle, Rate: 2})
		}
		m.Streams(streams...)
		m.Settings.Limits.Groups = 1
		m.Retune(2, scaled(t, name, 1))
		m.Retune(3, scaled(t, name, 1))
		m.Join(meshtest.Group, 1, 4)
		tallies := m.Streams(append(streams, meshtest.Stream{From: []int{1}, For: settle, Rate: 2})...)
		if tallies[0].Ratio() != 1 || tallies[1].Ratio() != 1 || tallies[2].Ratio() != 0 {
			t.Errorf("the old groups: %v; %v; the new one: %v", tallies[0], tallies[1], tallies[2])
		}
	})
}
