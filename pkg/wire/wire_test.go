package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"net/netip"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func unhex(tb testing.TB, text string) []byte {
	tb.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

// These bytes are version 1. They never change.
const (
	goldenData     = "11 03 0023 0a000002 0102 08 20  0a000001 deadbeef 00000007 01 40 01 00  0a000003  616263"
	goldenFragment = "11 01 0022 0a000002 0000 02 20  0a000001 00000001 00000002 00 40 00 00  0578 057a  6162"
	goldenControl  = "12 03 0037 0a000002 0009 00 16  cafef00d 020000000002" +
		"  01 0006 01 01 0a000001  02 0015 04 ef010101 0a000001 deadbeef 00000007 00000005"
)

func TestGoldenData(t *testing.T) {
	for golden, want := range map[string]struct {
		header  Data
		payload string
	}{
		goldenData: {Data{
			Header: Header{Protocol: 3, Flags: FlagAckWanted, Sender: 0x0a000002, LinkSequence: 0x102},
			Origin: 0x0a000001, Boot: 0xdeadbeef, Sequence: 7, Hops: 1, HopLimit: 64, NextHops: []NodeID{0x0a000003},
		}, "abc"},
		goldenFragment: {Data{
			Header: Header{Protocol: 1, Flags: FlagFragment, Sender: 0x0a000002},
			Origin: 0x0a000001, Boot: 1, Sequence: 2, HopLimit: 64, Offset: 1400, Total: 1402,
		}, "ab"},
	} {
		frame := unhex(t, golden)
		if got := want.header.Append(nil, []byte(want.payload)); !bytes.Equal(got, frame) {
			t.Errorf("wrote %x, want %x", got, frame)
		}
		var got Data
		payload, err := got.Parse(append(frame, "padding"...))
		if diff := cmp.Diff(want.header, got); err != nil || diff != "" || string(payload) != want.payload {
			t.Errorf("read %q, %v: %s", payload, err, diff)
		}
	}
}

func TestGoldenControl(t *testing.T) {
	header := Control{Header: Header{Protocol: 3, Sender: 0x0a000002, LinkSequence: 9}, Boot: 0xcafef00d, MAC: MAC{2, 0, 0, 0, 0, 2}}
	hello := Hello{Solicit: true, Heard: []NodeID{0x0a000001}}
	ack := Ack{Group: netip.MustParseAddr("239.1.1.1"), Origin: 0x0a000001, Boot: 0xdeadbeef, Latest: 7, Mask: 5}
	packet := header.Append(nil, Message{TypeAck, ack.Append(nil)}.Append(Message{TypeHello, hello.Append(nil)}.Append(nil)))
	if want := unhex(t, goldenControl); !bytes.Equal(packet, want) {
		t.Fatalf("wrote %x, want %x", packet, want)
	}

	var gotHeader Control
	var gotHello Hello
	var gotAck Ack
	messages, err := gotHeader.Parse(packet)
	first, rest, _ := NextMessage(messages)
	second, rest, _ := NextMessage(rest)
	if err := errors.Join(err, gotHello.Parse(first.Body), gotAck.Parse(second.Body)); err != nil {
		t.Fatal(err)
	}
	if gotHeader != header || !cmp.Equal(gotHello, hello) || gotAck != ack || len(rest) > 0 {
		t.Errorf("read %+v %+v %+v", gotHeader, gotHello, gotAck)
	}
}

func TestFieldsOfALaterReleaseAreSkipped(t *testing.T) {
	var d Data
	payload, err := d.Parse(unhex(t, "11 03 0020 0a000002 0000 c0 1f  0a000001 00000001 00000002 00 40 00 ff  010203  61"))
	if err != nil || string(payload) != "a" || d.Sequence != 2 {
		t.Errorf("read %q, %v", payload, err)
	}
}

func TestEveryCutIsRefused(t *testing.T) {
	for _, golden := range []string{goldenData, goldenFragment, goldenControl} {
		frame := unhex(t, golden)
		for size := range frame {
			_, dataErr := new(Data).Parse(frame[:size])
			_, controlErr := new(Control).Parse(frame[:size])
			if !errors.Is(dataErr, ErrMalformed) || !errors.Is(controlErr, ErrMalformed) {
				t.Errorf("%x: %v, %v", frame[:size], dataErr, controlErr)
			}
		}
	}
}

func TestBadFieldsAreRefused(t *testing.T) {
	for name, c := range map[string]struct {
		golden, from, to string
		want             error
	}{
		"version":             {goldenData, "11 03", "21 03", ErrVersion},
		"no sender":           {goldenData, "0a000002", "00000000", ErrMalformed},
		"no origin":           {goldenData, "0a000001", "00000000", ErrMalformed},
		"header past the end": {goldenData, "08 20", "08 30", ErrMalformed},
		"missing next hop":    {goldenData, "40 01 00", "40 02 00", ErrMalformed},
		"piece past the end":  {goldenFragment, "057a", "0579", ErrMalformed},
	} {
		if _, err := new(Data).Parse(unhex(t, strings.Replace(c.golden, c.from, c.to, 1))); !errors.Is(err, c.want) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if _, err := new(Control).Parse(unhex(t, strings.Replace(goldenControl, "02 0015", "02 0016", 1))); !errors.Is(err, ErrMalformed) {
		t.Errorf("a message past the end: %v", err)
	}
}

func TestGroupField(t *testing.T) {
	for text, valid := range map[string]bool{"239.1.2.3": true, "ff05::2": true, "10.0.0.1": false, "::ffff:239.1.2.3": false} {
		addr := netip.MustParseAddr(text)
		r := NewReader(AppendGroup(nil, addr))
		if got := r.Group(); (r.Err() == nil) != valid || valid && got != addr {
			t.Errorf("%s: read %v, %v", text, got, r.Err())
		}
	}
}

func TestCheckGroup(t *testing.T) {
	for text, want := range map[string]string{
		"224.0.1.0": "", "239.255.255.250": "", "ff05::2": "",
		"224.0.0.251": "", "ff02::fb": "", "ff01::1": "on the host", "10.0.0.1": "not a multicast", "240.0.0.1": "not a multicast",
	} {
		if err := CheckGroup(netip.MustParseAddr(text)); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

const (
	udp4 = "45 00 001c 0000 0000 01 11 0000 0a000001 ef010101 0000000000080000"
	mld  = "60000000 0008 00 01 fe800000000000000000000000000001 ff050000000000000000000000000002 3a00050200000100"
)

func TestParseIP(t *testing.T) {
	addr := netip.MustParseAddr
	for text, want := range map[string]IP{
		udp4: {Source: addr("10.0.0.1"), Destination: addr("239.1.1.1"), TTL: 1},
		strings.Replace(udp4, "01 11", "01 02", 1): {Source: addr("10.0.0.1"), Destination: addr("239.1.1.1"), TTL: 1, Signalling: true},
		mld: {Source: addr("fe80::1"), Destination: addr("ff05::2"), TTL: 1, Signalling: true},
	} {
		packet := unhex(t, text)
		if got, trimmed, err := ParseIP(append(packet, 0, 0)); got != want || !bytes.Equal(trimmed, packet) || err != nil {
			t.Errorf("%s: %+v, %v", text, got, err)
		}
		if _, _, err := ParseIP(packet[:len(packet)-1]); err == nil {
			t.Errorf("%s: a cut packet was read", text)
		}
	}
}

// FuzzParse checks that what is read is written again with the same meaning.
func FuzzParse(f *testing.F) {
	for _, golden := range []string{goldenData, goldenFragment, goldenControl, udp4, mld} {
		f.Add(unhex(f, golden))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		var data, dataAgain Data
		if payload, err := data.Parse(input); err == nil {
			again, err := dataAgain.Parse(data.Append(nil, payload))
			if err != nil || !bytes.Equal(again, payload) || !cmp.Equal(data, dataAgain) {
				t.Errorf("%+v became %+v, %v", data, dataAgain, err)
			}
		}
		var control, controlAgain Control
		if messages, err := control.Parse(input); err == nil {
			again, err := controlAgain.Parse(control.Append(nil, messages))
			if err != nil || !bytes.Equal(again, messages) || control != controlAgain {
				t.Errorf("%+v became %+v, %v", control, controlAgain, err)
			}
		}
		if _, packet, err := ParseIP(input); err == nil && !bytes.HasPrefix(input, packet) {
			t.Errorf("the packet %x is not the input's start", packet)
		}
	})
}
