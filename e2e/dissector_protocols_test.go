package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/wire"
)

const churnedNodes = 12

// messageKind is a type of message under one protocol.
type messageKind struct {
	protocol wire.ProtocolID
	wire.MessageType
}

// messagesIn is nothing unless the frame is a sound control packet.
func messagesIn(frame []byte) (header wire.Control, messages []wire.Message) {
	for rest, _ := header.Parse(frame); len(rest) > 0; {
		var message wire.Message
		message, rest, _ = wire.NextMessage(rest)
		messages = append(messages, message)
	}
	return header, messages
}

// churn takes a protocol through loss, broken links, crashes and departures, and shows tap each frame.
func churn(t *testing.T, protocol string, tap func(int, []byte)) {
	t.Helper()
	random := rand.New(rand.NewPCG(1, 1))
	graph := meshtest.Scatter(churnedNodes, random)
	m := meshtest.New(t, protocol, graph)
	m.Tap, m.Faults.Loss = tap, 0.1
	for round := range 3 * churnedNodes {
		to := []netip.Addr{meshtest.Group, meshtest.Group6}[round%2]
		sender, receiver, crashed := 1+round%churnedNodes, 1+random.IntN(churnedNodes), 1+random.IntN(churnedNodes)
		edge := graph[random.IntN(len(graph))]
		m.Join(to, receiver)
		m.Background(meshtest.Stream{From: []int{sender}, Group: to, For: 15 * time.Second, Rate: 4, Size: 64})
		m.Run(5 * time.Second)
		m.Cut(edge[0], edge[1])
		m.Stop(crashed)
		m.Run(8 * time.Second)
		m.Link(edge[0], edge[1])
		m.Start(crashed)
		m.Leave(to, 1+random.IntN(churnedNodes))
	}
}

var churned struct {
	sync.Mutex
	frames [][]byte
}

// framesOfEveryProtocol has a frame for each length of each type of message, and of data.
func framesOfEveryProtocol(t *testing.T) [][]byte {
	t.Helper()
	churned.Lock()
	defer churned.Unlock()
	if churned.frames != nil {
		return churned.frames
	}
	var frames [][]byte
	for _, protocol := range protocols.Names() {
		seen := map[[2]int]bool{}
		churn(t, protocol, func(_ int, frame []byte) {
			before := len(seen)
			_, messages := messagesIn(frame)
			for _, message := range messages {
				seen[[2]int{int(message.Type), len(message.Body)}] = true
			}
			if messages == nil {
				seen[[2]int{0, len(frame)}] = true
			}
			if len(seen) > before {
				frames = append(frames, frame)
			}
		})
	}
	churned.frames = frames
	return frames
}

// deafHost takes no notice of a router.
type deafHost struct{}

func (deafHost) SendFrame(int, wire.MAC, wire.Class, []byte) {}
func (deafHost) SendControl(int, []byte)                     {}
func (deafHost) Deliver([]byte)                              {}
func (deafHost) Notify(node.Notice)                          {}

// knownMessages asks a router which types it does not drop as unknown.
func knownMessages(t *testing.T, protocol string) (known []messageKind) {
	t.Helper()
	choice, err := protocols.Lookup(protocol)
	must(t, err)
	var stats status.Stats
	router := node.New(node.Config{ID: meshtest.ID(1), Protocol: choice, Settings: node.DefaultSettings(), Stats: &stats}, deafHost{})
	router.SetRadio(0, 0, node.Radio{Name: "wlan0", MAC: wire.MAC{2}, MTU: 1500})
	header := wire.Control{Header: wire.Header{Protocol: choice.ID, Sender: meshtest.ID(2)}}
	for number := range 256 {
		now, unknown := time.Duration(number)*time.Second, stats.Drops[status.DropUnknownMessage]
		router.Advance(now)
		router.ReceiveControl(now, 0, header.Sender.Addr(), header.Append(nil, wire.Message{Type: wire.MessageType(number)}.Append(nil)))
		if stats.Drops[status.DropUnknownMessage] == unknown {
			known = append(known, messageKind{choice.ID, wire.MessageType(number)})
		}
	}
	return known
}

func TestTheDissectorDecodesEveryMessageOfEveryProtocol(t *testing.T) {
	w := newWireshark(t)
	// A field that is out of its place shows as an address that is nobody's.
	addresses := []string{"0.0.0.0", meshtest.Group.String(), meshtest.Group6.String()}
	for n := range churnedNodes {
		addresses = append(addresses, meshtest.ID(n+1).String())
	}
	frames, addressFields := framesOfEveryProtocol(t), w.ownFields("FT_IPv")
	seen := map[messageKind]bool{}
	for i, got := range w.dissect(inEthernet(frames...), append(addressFields, "mcastd.message.type", "mcastd.padding")...) {
		if len(got.faults()) > 0 || got.has("mcastd.padding") {
			t.Errorf("%q in %x: %s", got.faults(), frames[i], got.text(infoColumn))
		}
		for _, field := range addressFields {
			if slices.ContainsFunc(got[field], func(a string) bool { return !slices.Contains(addresses, a) }) {
				t.Errorf("%s is %s in %x", field, got.text(field), frames[i])
			}
		}
		var types []wire.MessageType
		header, messages := messagesIn(frames[i])
		for _, message := range messages {
			types, seen[messageKind{header.Protocol, message.Type}] = append(types, message.Type), true
		}
		w.expect(got, fieldValues{"mcastd.message.type": types})
	}
	for _, protocol := range protocols.Names() {
		for _, kind := range knownMessages(t, protocol) {
			if !seen[kind] && kind.MessageType >= wire.FirstProtocolType {
				t.Errorf("%s sent no message of type %d, so its layout is untested", protocol, kind.MessageType)
			}
		}
	}
}

func TestTheDissectorKnowsTheProtocolsAndTypesThatARouterDoes(t *testing.T) {
	w := newWireshark(t)
	var frames, empty [][]byte
	var known []messageKind
	for _, protocol := range protocols.Names() {
		known = append(known, knownMessages(t, protocol)...)
		header := wire.Control{Header: wire.Header{Protocol: known[len(known)-1].protocol, Sender: meshtest.ID(1)}}
		empty = append(empty, header.Append(nil, nil))
		for number := range 2 * wire.FirstProtocolType {
			frames = append(frames, header.Append(nil, wire.Message{Type: number}.Append(nil)))
		}
	}
	tree := w.run("-n", "-r", w.save(inEthernet(empty...)), "-O", "mcastd")
	for _, kind := range known {
		if want := fmt.Sprintf("Protocol: %s (%d)", protocols.NameOf(kind.protocol), kind.protocol); !strings.Contains(tree, want) {
			t.Fatalf("no frame has %q", want)
		}
	}
	for i, got := range w.dissect(inEthernet(frames...)) {
		header, messages := messagesIn(frames[i])
		if kind := (messageKind{header.Protocol, messages[0].Type}); got.has("mcastd.unknown") == slices.Contains(known, kind) {
			t.Errorf("type %d of %s is shown as %s", kind.MessageType, protocols.NameOf(kind.protocol), got.text(infoColumn))
		}
	}
}

// refused reports whether pkg/wire finds fault with a frame's headers, framing or trailer.
func refused(frame []byte) bool {
	err := new(wire.Signed).Parse(frame)
	switch kind, _ := wire.Classify(frame); {
	case err != nil:
	case kind == wire.KindData:
		_, err = new(wire.Data).Parse(frame)
	case kind == wire.KindControl:
		_, err = new(wire.Control).Parse(frame)
	case kind == wire.KindLANHello:
		err = new(wire.LANHello).Parse(frame)
	case kind == wire.KindChallenge:
		err = new(wire.Challenge).Parse(frame)
	}
	return err != nil
}

func TestTheDissectorFlagsDamagedFrames(t *testing.T) {
	w := newWireshark(t)
	random := rand.New(rand.NewPCG(1, 1))
	var frames [][]byte
	for _, frame := range framesOfEveryProtocol(t) {
		for range 4 {
			frames = append(frames, meshtest.Damaged(frame, random))
		}
	}
	for _, sample := range dissectorSamples() {
		for size := range sample.frame {
			frames = append(frames, sample.frame[:size], meshtest.Damaged(sample.frame, random))
		}
	}
	frames = slices.DeleteFunc(frames, func(frame []byte) bool { return len(frame) == 0 })
	for i, got := range w.dissect(inEthernet(frames...)) {
		if refused(frames[i]) && !got.has("mcastd.malformed") && !got.has("mcastd.other_version") {
			t.Errorf("%x passes as %s", frames[i], got.text(infoColumn))
		}
	}
}
