package e2e

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/base/datagram"
	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/router/echo"
	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/wire"
)

func hex32(value uint32) string { return fmt.Sprintf("0x%08x", value) }

// parsedFields is what pkg/wire reads in a signed frame.
func parsedFields(t *testing.T, frame []byte) fieldValues {
	t.Helper()
	var signed wire.Signed
	must(t, signed.Parse(frame))
	kind, _ := wire.Classify(frame)
	want := fieldValues{
		"mcastd.kind": kind, "mcastd.protocol": signed.Protocol, "mcastd.sender": signed.Sender,
		"mcastd.link_sequence": signed.LinkSequence, "mcastd.flags": fmt.Sprintf("0x%02x", signed.Flags),
		"mcastd.signed.index": fmt.Sprintf("0x%016x", signed.Index), "mcastd.signed.counter": signed.Counter,
		"mcastd.signed.lane": signed.Lane, "mcastd.signed.tag": hex.EncodeToString(signed.Tags),
	}
	var data wire.Data
	if _, err := data.Parse(frame); err == nil {
		want["mcastd.origin"], want["mcastd.boot"], want["mcastd.sequence"] = data.Origin, hex32(data.Boot), data.Sequence
		want["mcastd.hops"], want["mcastd.hop_limit"], want["mcastd.next_hop"] = data.Hops, data.HopLimit, data.NextHops
		if data.Flags.Has(wire.FlagFragment) {
			want["mcastd.fragment.offset"], want["mcastd.fragment.total"] = data.Offset, data.Total
		}
	}
	var challenge wire.Challenge
	if challenge.Parse(frame) == nil {
		want["mcastd.challenge.nonce"], want["mcastd.challenge.since"] = hex.EncodeToString(challenge.Nonce[:]), challenge.Since
	}
	header, messages := messagesIn(frame)
	for _, message := range messages {
		want["mcastd.sender_boot"], want["mcastd.mac"] = hex32(header.Boot), header.MAC
		var hello wire.Hello
		if message.Type == wire.TypeHello && hello.Parse(message.Body) == nil {
			want["mcastd.hello.heard"] = hello.Heard
		}
	}
	return want
}

// fieldsOf lists the fields that any of the expectations names.
func fieldsOf(all []fieldValues) (fields []string) {
	for _, values := range all {
		for field := range values {
			fields = append(fields, field)
		}
	}
	return fields
}

// matches reports whether a frame has all the values.
func (want fieldValues) matches(got dissection) bool {
	for field, value := range want {
		if !slices.Contains(got[field], fmt.Sprint(value)) {
			return false
		}
	}
	return true
}

func TestTheDissectorReadsACaptureFromTheLab(t *testing.T) {
	w := newWireshark(t)
	// Wireshark would otherwise guess at a protocol in the datagrams' random bytes.
	w.args = append(w.args, "-d", fmt.Sprintf("udp.port==%d,data", group.Port()))
	const radioMTU, size = 1000, 100
	m := newMesh(t, lab.Line(3))
	for _, node := range m.Nodes() {
		must(t, node.Netlink.LinkSetMTU(m.device(node.Number, lab.RadioName), radioMTU))
	}
	recorders := []*recorder{m.record(1), m.record(2), m.record(3)}
	must(t, m.StartDaemons(t.Context(), keyed(t, strings.Repeat("5a", 32), quick(t, "adaptive")...)...))
	for _, to := range []netip.AddrPort{group, group6} {
		sender, receiver := m.senderTo(1, to), m.receiverOf(3, to, "")
		m.awaitDelivery(sender, receiver)
		m.expectOneCopy(sender, 1, size, receiver)
		m.expectOneCopy(sender, 1, 2*inet.MinMTU6, receiver)
	}

	var frames [][]byte
	var parsed []fieldValues
	for _, r := range recorders {
		r.stop()
		for _, frame := range r.data {
			frames, parsed = append(frames, frame), append(parsed, parsedFields(t, frame[etherPayloadAt:]))
		}
		for _, frame := range r.control {
			frames, parsed = append(frames, frame), append(parsed, parsedFields(t, frame[udpPayloadAt:]))
		}
	}
	first, relay, last := m.Node(1).Address(), m.Node(2).Address(), m.Node(3).Address()
	sent := []fieldValues{
		{"mcastd.sender": first, "mcastd.hops": 0, "mcastd.group": group.Addr(), "ip.src": first, "udp.dstport": group.Port(), "data.len": size},
		{"mcastd.sender": relay, "mcastd.origin": first, "mcastd.hops": 1, "mcastd.group6": group6.Addr(), "ipv6.dst": group6.Addr(), "data.len": size},
		{"mcastd.sender": relay, "mcastd.group6": group6.Addr(), "mcastd.fragment.offset": 0, "mcastd.fragment.total": inet.MinMTU6},
		{"mcastd.sender": relay, "mcastd.message": "hello", "mcastd.hello.heard": last},
		{"mcastd.sender": last, "mcastd.message": "advert", "mcastd.group": group.Addr()},
		{"mcastd.sender": last, "mcastd.challenge.flags": "0x00"},
		{"mcastd.sender": relay, "mcastd.challenge.flags": "0x01"},
	}
	capture := w.dissect(frames, fieldsOf(slices.Concat(parsed, sent))...)
	for i, got := range capture {
		w.expect(got, parsed[i])
		if faults := got.faults(); len(faults) > 0 {
			t.Errorf("%q in %x", faults, frames[i])
		}
	}
	for _, want := range sent {
		if !slices.ContainsFunc(capture, want.matches) {
			t.Errorf("none of %d frames has %v", len(capture), want)
		}
	}
}

// A dissectorSample is a frame whose Info column and other fields are known.
type dissectorSample struct {
	frame  []byte
	info   string
	fields fieldValues
}

func dissectorSamples() []dissectorSample {
	one, two, nine := meshtest.ID(1), meshtest.ID(2), meshtest.ID(9)
	header := wire.Header{Protocol: 1, Sender: one}
	control := func(kind wire.MessageType, body []byte) []byte {
		return (&wire.Control{Header: header}).Append(nil, wire.Message{Type: kind, Body: body}.Append(nil))
	}
	data := wire.Data{Header: header, Origin: nine, Sequence: 1 << 31, Hops: 2, NextHops: []wire.NodeID{two}}
	piece := data
	piece.Flags, piece.Offset, piece.Total = wire.FlagFragment, 1400, 1402
	ack := wire.Ack{Group: meshtest.Group6, Origin: nine, Boot: 3, Latest: 7, Mask: 5}
	reply := echo.Reply{Flow: forward.FlowKey{Group: meshtest.Group, Origin: nine, Boot: 3}, Number: 7, Member: two, Hops: 4, HopsLeft: 6, Mask: 5}
	throttle := wire.Throttle{Group: meshtest.Group, Origin: nine, Boot: 3, Class: wire.ClassVideo, Rate: 250_000}
	prune := wire.Prune{Group: meshtest.Group, Origin: nine, Boot: 3, Source: two.Addr()}
	graft := wire.Prune{Group: meshtest.Group6, Origin: nine, Boot: 3, Source: netip.MustParseAddr("fd00::2")}
	ranked := data
	ranked.Class, ranked.HasClass = wire.ClassVoice, true
	lanHello := (&wire.LANHello{Sender: one, Reach: wire.ReachNeighbor, Forwarding: true}).Append(nil)
	answer := wire.Stamp{Counter: 1 << 47, TagCount: 2}.Append((&wire.Challenge{Header: header, IsAnswer: true}).Append(nil))
	return []dissectorSample{
		{
			data.Append(nil, echo.Request(meshtest.Group, 7)), "10.0.0.1: data 10.0.0.9 #2147483648 hop 2, echo request 7 | ",
			fieldValues{"mcastd.group": meshtest.Group, "mcastd.echo.number": 7, "mcastd.next_hop": two},
		},
		{data.Append(nil, echo.Request(meshtest.Group6, 8)), "echo request 8", fieldValues{"mcastd.group6": meshtest.Group6, "mcastd.echo.number": 8}},
		{piece.Append(nil, []byte("ab")), "piece 1400-1401 of 1402", fieldValues{"mcastd.fragment.piece": "6162"}},
		{control(wire.TypeEchoReply, reply.Append(nil)), "10.0.0.1: echo reply 239.1.1.1", fieldValues{
			"mcastd.origin": nine, "mcastd.boot": hex32(3), "mcastd.echo.number": 7, "mcastd.echo.responder": two,
			"mcastd.echo.hops": 4, "mcastd.echo.hops_left": 6, "mcastd.echo.mask": hex32(5), "mcastd.extra": "",
		}},
		{control(wire.TypeAck, append(ack.Append(nil), 0xee)), "acknowledgement ff05::1:1", fieldValues{
			"mcastd.origin": nine, "mcastd.boot": hex32(3), "mcastd.sequence": 7, "mcastd.ack.mask": hex32(5), "mcastd.extra": "ee",
		}},
		{control(wire.TypeThrottle, throttle.Append(nil)), "throttle 239.1.1.1", fieldValues{
			"mcastd.origin": nine, "mcastd.boot": hex32(3), "mcastd.throttle.class": 2, "mcastd.throttle.rate": 250_000, "mcastd.extra": "",
		}},
		{control(wire.TypePrune, prune.Append(nil)), "prune 239.1.1.1", fieldValues{
			"mcastd.origin": nine, "mcastd.boot": hex32(3), "mcastd.prune.source": two, "mcastd.extra": "",
		}},
		{control(wire.TypeGraft, graft.Append(nil)), "graft ff05::1:1", fieldValues{"mcastd.prune.source6": graft.Source, "mcastd.extra": ""}},
		{ranked.Append(nil, echo.Request(meshtest.Group, 7)), "echo request 7", fieldValues{"mcastd.rule.class": 3, "mcastd.extra": ""}},
		{control(wire.TypeAck, ack.Append(nil)[:20]), "[Origin cut short]", nil},
		{control(200, []byte{0xee}), "[Unknown type 200]", fieldValues{"mcastd.extra": "ee"}},
		{append(lanHello, 0, 0), "10.0.0.1: LAN hello", fieldValues{"mcastd.lan.state": "0x01", "mcastd.lan.reach": 2, "mcastd.padding": "0000"}},
		{append(answer, make([]byte, 2*wire.TagSize)...), "answer to a challenge", fieldValues{"mcastd.signed.counter": uint64(1 << 47)}},
		{append([]byte{0x1f}, lanHello[1:]...), "[Unknown kind]", fieldValues{"mcastd.sender": one}},
		{append([]byte{0x23}, lanHello[1:]...), "[Version 2]", fieldValues{"mcastd.sender": ""}},
	}
}

func TestTheDissectorWorksAsAPlugin(t *testing.T) {
	w := newWireshark(t)
	w.install(".local/lib/wireshark/plugins")
	w.args = nil
	samples := dissectorSamples()
	var frames [][]byte
	var wanted []fieldValues
	for _, sample := range samples {
		frames, wanted = append(frames, sample.frame), append(wanted, sample.fields)
	}
	for i, got := range w.dissect(inEthernet(frames...), fieldsOf(wanted)...) {
		w.expect(got, wanted[i])
		if info := got.text(infoColumn); !strings.Contains(info, samples[i].info) {
			t.Errorf("the Info column is %q, want %q in it", info, samples[i].info)
		}
	}
}

func TestTheDissectorFollowsItsPreferences(t *testing.T) {
	w := newWireshark(t)
	w.args = append(w.args, "-o", "mcastd.ethertype:0x88B6", "-o", "mcastd.port:1022")
	control := (&wire.Control{Header: wire.Header{Sender: meshtest.ID(1)}}).Append(nil, nil)
	overUDP := func(port uint16) []byte {
		packet := datagram.Append(nil, meshtest.ID(1).Addr(), meshtest.Group, 0, datagram.HeaderSize(meshtest.Group)+len(control))
		copy(datagram.Payload(packet), control)
		binary.BigEndian.PutUint16(packet[udpAt-etherPayloadAt+2:], port)
		return packet
	}
	frames := inEthernet(control, overUDP(1021), control, overUDP(1022))
	for i, etherType := range []uint16{0x88b5, unix.ETH_P_IP, 0x88b6, unix.ETH_P_IP} {
		binary.BigEndian.PutUint16(frames[i][etherTypeAt:], etherType)
	}
	for i, got := range w.dissect(frames, "mcastd.sender") {
		w.expect(got, fieldValues{"mcastd.sender": []string{"", "", "10.0.0.1", "10.0.0.1"}[i]})
	}
}
