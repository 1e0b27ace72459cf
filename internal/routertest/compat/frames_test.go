package compat

import (
	"encoding/hex"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/mcastd/mcastd/internal/host/keyfile"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/wire"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectSame[T any](t *testing.T, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{})); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func golden(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	must(t, err)
	return data
}

// goldenFrames reads lines of a label and a frame in hex.
func goldenFrames(t *testing.T, name string, each func(label string, frame []byte)) {
	t.Helper()
	for line := range strings.Lines(string(golden(t, name))) {
		if fields := strings.Fields(line); len(fields) > 0 && fields[0] != "#" {
			frame, err := hex.DecodeString(strings.Join(fields[1:], ""))
			must(t, err)
			each(fields[0], frame)
		}
	}
}

func namedFrames(t *testing.T) map[string][]byte {
	t.Helper()
	frames := map[string][]byte{}
	goldenFrames(t, "frames.txt", func(name string, frame []byte) { frames[name] = frame })
	return frames
}

var one, two, three, nine = meshtest.ID(1), meshtest.ID(2), meshtest.ID(3), meshtest.ID(9)

func TestDataFrames(t *testing.T) {
	frames := namedFrames(t)
	for name, want := range map[string]struct {
		header  wire.Data
		payload string
	}{
		"data": {wire.Data{
			Header: wire.Header{Protocol: 13, Flags: wire.FlagFlood | wire.FlagAckWanted, Sender: one, LinkSequence: 0x102},
			Origin: nine, Boot: 0xdeadbeef, Sequence: 7, Hops: 1, HopLimit: 64, Note: 5, NextHops: []wire.NodeID{two, three},
		}, "abc"},
		"fragment": {wire.Data{
			Header: wire.Header{Protocol: 13, Flags: wire.FlagUnicast | wire.FlagFragment, Sender: one},
			Origin: nine, Boot: 0xdeadbeef, Sequence: 8, HopLimit: 64, Offset: 1400, Total: 1402, NextHops: []wire.NodeID{two},
		}, "ab"},
	} {
		var got wire.Data
		payload, err := got.Parse(frames[name])
		must(t, err)
		expectSame(t, want.header, got)
		expectSame(t, want.payload, string(payload))
		expectSame(t, frames[name], got.Append(nil, payload))
	}
}

func TestControlPacket(t *testing.T) {
	packet := namedFrames(t)["control"]
	var header wire.Control
	messages, err := header.Parse(packet)
	must(t, err)
	expectSame(t, wire.Control{Header: wire.Header{Protocol: 13, Sender: one, LinkSequence: 9}, Boot: 0xcafef00d, MAC: macOf(one)}, header)

	var hello wire.Hello
	message, messages, _ := wire.NextMessage(messages)
	must(t, hello.Parse(message.Body))
	expectSame(t, wire.Hello{Solicit: true, Heard: []wire.NodeID{two}, Note: []byte("hi")}, hello)

	var ack wire.Ack
	message, _, _ = wire.NextMessage(messages)
	must(t, ack.Parse(message.Body))
	expectSame(t, wire.Ack{Group: netip.MustParseAddr("ff05::123"), Origin: nine, Boot: 0xdeadbeef, Latest: 7, Mask: 5}, ack)

	messages = wire.Message{Type: wire.TypeHello, Body: hello.Append(nil)}.Append(nil)
	expectSame(t, packet, header.Append(nil, wire.Message{Type: wire.TypeAck, Body: ack.Append(nil)}.Append(messages)))
}

func TestLANHello(t *testing.T) {
	frame := namedFrames(t)["lan-hello"]
	var hello wire.LANHello
	must(t, hello.Parse(frame))
	expectSame(t, wire.LANHello{Sender: one, Reach: wire.ReachNeighbor, Forwarding: true}, hello)
	expectSame(t, frame, hello.Append(nil))
}

var nonce = [16]byte([]byte("\xa0\xa1\xa2\xa3\xa4\xa5\xa6\xa7\xa8\xa9\xaa\xab\xac\xad\xae\xaf"))

func TestChallenges(t *testing.T) {
	frames := namedFrames(t)
	header := wire.Header{Protocol: 1, Flags: wire.FlagUnicast | wire.FlagSigned, Sender: one}
	for name, want := range map[string]struct {
		challenge wire.Challenge
		counter   uint64
	}{
		"question": {wire.Challenge{Header: header, Nonce: nonce, Since: 1000}, 6},
		"answer":   {wire.Challenge{Header: header, IsAnswer: true, Nonce: nonce, Since: 5}, 7},
	} {
		var challenge wire.Challenge
		var signed wire.Signed
		must(t, challenge.Parse(frames[name]))
		must(t, signed.Parse(frames[name]))
		expectSame(t, want.challenge, challenge)
		expectSame(t, wire.Stamp{Index: 0x0123456789abcdef, Counter: want.counter, Lane: 12, TagCount: 2}, signed.Stamp)
		expectSame(t, frames[name], append(signed.Append(challenge.Append(nil)), signed.Tags...))
	}
}

func TestEachKeyOfTheKeyFileOpensTheSignedFrames(t *testing.T) {
	// Git keeps no mode as strict as a key file's.
	path := filepath.Join(t.TempDir(), "keys")
	must(t, os.WriteFile(path, golden(t, "keys"), 0o600))
	keys, err := keyfile.Load(path)
	must(t, err)
	expectSame(t, 2, len(keys))
	frames := namedFrames(t)
	for _, key := range keys {
		l := listen(t, "flood", two, key)
		l.hear(0, frames["signed"])
		l.hear(0, frames["question"])
		expectSame(t, status.Drops{}, l.stats.Drops)
		expectSame(t, 2, len(l.sent))
		var question, answer wire.Challenge
		must(t, question.Parse(l.sent[0]))
		must(t, answer.Parse(l.sent[len(l.sent)-1]))
		if question.IsAnswer || !answer.IsAnswer || answer.Nonce != nonce {
			t.Errorf("asked %+v, and answered %+v", question, answer)
		}
	}
}
