package echo

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/internal/base/datagram"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/wire"
)

var group4, group6 = netip.MustParseAddr("239.1.2.3"), netip.MustParseAddr("ff05::1:3")

func TestARequestIsAWholePacketOfItsGroup(t *testing.T) {
	for _, group := range []netip.Addr{group4, group6} {
		request := Request(group, 0xfffffffe)
		ip, packet, err := wire.ParseIP(request)
		if err != nil || ip.Destination != group || len(packet) != len(request) {
			t.Fatalf("%x parses as %+v, %v", request, ip, err)
		}
		if number, ok := Number(packet); !ok || number != 0xfffffffe {
			t.Errorf("%s: got %#x, %v", group, number, ok)
		}
	}
}

func TestOtherPacketsAreNoRequests(t *testing.T) {
	for name, packet := range map[string][]byte{
		"UDP":                datagram.Append(nil, netip.MustParseAddr("10.0.0.1"), group4, 1, 40),
		"another experiment": bytes.Replace(Request(group6, 1), []byte(magic), []byte("what"), 1),
		"cut short":          Request(group4, 1)[:26],
	} {
		if _, ok := Number(packet); ok {
			t.Errorf("%s passed for a request", name)
		}
	}
}

func TestHeardCountsBackAcrossZero(t *testing.T) {
	reply := Reply{Number: 1, Mask: 1<<31 | 0b101}
	if got, want := reply.Heard(), []uint32{1, 0xffffffff, 0xffffffe2}; !slices.Equal(got, want) {
		t.Errorf("got %x, want %x", got, want)
	}
}

func FuzzEcho(f *testing.F) {
	for _, group := range []netip.Addr{group4, group6} {
		reply := Reply{Flow: forward.FlowKey{Group: group, Origin: 1, Boot: 2}, Number: 3, Member: 4, Hops: 5, HopsLeft: 6, Mask: 7}
		f.Add(reply.Append(nil))
		f.Add(Request(group, 1))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		if _, packet, err := wire.ParseIP(input); err == nil {
			Number(packet)
		}
		var reply Reply
		if reply.Parse(input) == nil && !bytes.HasPrefix(input, reply.Append(nil)) {
			t.Errorf("%x is written back as %x", input, reply.Append(nil))
		}
	})
}
