package compat

import (
	"encoding/binary"
	"flag"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/wire"
)

var recording = flag.Bool("record", false, "record an exchange for each protocol that has none")

// diamond is where the exchanges were recorded. Node 1 sends, and node 4 receives.
var diamond = meshtest.Path(1, 2, 4, 3, 1)

// record lets the mesh form, lose the link that it uses, and end.
func record(t *testing.T, protocol, path string) {
	t.Helper()
	text := []byte("# When each frame was sent, and the frame.\n")
	m := meshtest.New(t, protocol, diamond)
	m.Tap = func(_ int, frame []byte) { text = fmt.Appendf(text, "%v %x\n", m.Now().Round(time.Millisecond), frame) }
	m.Join(meshtest.Group, 4)
	m.Run(4 * time.Second)
	stream := meshtest.Stream{From: []int{1}, For: 2 * time.Second, Rate: 2, Size: 32}
	relay := 2
	if frames := m.Stream(stream).DataFrames; frames[3] > frames[2] {
		relay = 3
	}
	m.Cut(relay, 4)
	m.Stream(stream)
	m.Leave(meshtest.Group, 4)
	m.Run(time.Second)
	must(t, os.WriteFile(path, text, 0o644))
}

// replay gives each node of the diamond what its neighbours sent, as change rewrites it.
func replay(t *testing.T, protocol string, change func(frame []byte) [][]byte) (listeners []*listener) {
	t.Helper()
	name := "exchanges/" + protocol + ".txt"
	if _, err := os.Stat("testdata/" + name); err != nil && *recording {
		record(t, protocol, "testdata/"+name)
	}
	for n := range diamond.Nodes() {
		listeners = append(listeners, listen(t, protocol, meshtest.ID(n+1)))
	}
	goldenFrames(t, name, func(label string, frame []byte) {
		at, err := time.ParseDuration(label)
		must(t, err)
		for _, edge := range diamond {
			for end, from := range edge {
				if meshtest.ID(from) != wire.SenderOf(frame) {
					continue
				}
				for _, changed := range change(frame) {
					listeners[edge[1-end]-1].hear(at, changed)
				}
			}
		}
	})
	return listeners
}

func unchanged(frame []byte) [][]byte { return [][]byte{frame} }

func forEachProtocol(t *testing.T, test func(t *testing.T, protocol string)) {
	t.Helper()
	for _, protocol := range protocols.Names() {
		t.Run(protocol, func(t *testing.T) { test(t, protocol) })
	}
}

func TestRecordedExchangesAreUnderstood(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, protocol string) {
		t.Helper()
		listeners := replay(t, protocol, unchanged)
		for _, l := range listeners {
			for _, reason := range []status.Drop{status.DropMalformed, status.DropUnknownMessage, status.DropVersion, status.DropOtherProtocol} {
				if count := l.stats.Drops[reason]; count > 0 {
					t.Errorf("%s dropped %d as %s", l.ID(), count, reason)
				}
			}
		}
		if listeners[3].stats.Packets.Delivered == 0 {
			t.Error("the receiver got nothing")
		}
	})
}

// extended has all that a later release may add to a frame, and follows one of an unknown kind.
func extended(frame []byte) [][]byte {
	const lengthAt, flagsAt, headerSizeAt, unknownFlags = 2, 10, 11, 0xe0
	extra := []byte{0xff, 0xff, 0xff}
	header, body := frame[:frame[headerSizeAt]], frame[frame[headerSizeAt]:]
	if kind, _ := wire.Classify(frame); kind == wire.KindControl {
		rest := body
		body = wire.Message{Type: wire.FirstProtocolType - 1, Body: extra}.Append(wire.Message{Type: 255}.Append(nil))
		for len(rest) > 0 {
			var message wire.Message
			if message, rest, _ = wire.NextMessage(rest); message.Type < wire.FirstProtocolType {
				message.Body = slices.Concat(message.Body, extra)
			}
			body = message.Append(body)
		}
	}
	longer := slices.Concat(header, extra, body)
	binary.BigEndian.PutUint16(longer[lengthAt:], uint16(len(longer)))
	longer[flagsAt] |= unknownFlags
	longer[headerSizeAt] += byte(len(extra))
	return [][]byte{withFirstByte(frame, frame[0]|0x0f), append(longer, extra...)}
}

func withFirstByte(frame []byte, first byte) []byte { return append([]byte{first}, frame[1:]...) }

// expectNoEffect checks that a change to the frames is counted under a reason, and alters no route or delivery.
func expectNoEffect(t *testing.T, protocol string, change func([]byte) [][]byte, reason status.Drop, notices ...node.NoticeKind) {
	t.Helper()
	plain := replay(t, protocol, unchanged)
	for i, got := range replay(t, protocol, change) {
		want := plain[i]
		if got.stats.Drops[reason] == 0 {
			t.Errorf("%s dropped nothing as %s", got.ID(), reason)
		}
		expectSame(t, want.stats.Drops[status.DropMalformed], got.stats.Drops[status.DropMalformed])
		expectSame(t, want.stats.Packets, got.stats.Packets)
		expectSame(t, want.Neighbors(want.now), got.Neighbors(got.now))
		expectSame(t, want.routes(), got.routes())
		expectSame(t, notices, got.notices)
	}
}

func TestWhatALaterReleaseAddsIsSkipped(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, protocol string) {
		t.Helper()
		expectNoEffect(t, protocol, extended, status.DropUnknownMessage)
	})
}

func TestANewerMajorVersionIsReportedOnceWhileDeliveryGoesOn(t *testing.T) {
	both := func(frame []byte) [][]byte { return [][]byte{withFirstByte(frame, frame[0]+0x10), frame} }
	expectNoEffect(t, protocols.Default, both, status.DropVersion, node.NoticeVersion)
}
