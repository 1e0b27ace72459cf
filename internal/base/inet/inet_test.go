package inet

import (
	"bytes"
	"net/netip"
	"testing"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

func TestChecksumOfEveryLength(t *testing.T) {
	data := []byte{0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7}
	for length, sum := range map[int]uint16{0: 0, 2: 0x0001, 3: 0xf201, 5: 0xe605, 8: 0xddf2} {
		if got := Checksum(0, data[:length]); got != ^sum {
			t.Errorf("%d bytes: got %#x, want %#x", length, got, ^sum)
		}
	}
}

func TestAnotherParserReadsAnIPv4Header(t *testing.T) {
	packet := Header{
		Source: netip.MustParseAddr("10.0.0.1"), Destination: netip.MustParseAddr("239.1.2.3"),
		Protocol: IGMP, TTL: 7, TrafficClass: 0xc0, DontFragment: true, RouterAlert: true,
	}.Packet([]byte("abc"))
	h, err := ipv4.ParseHeader(packet)
	if err != nil {
		t.Fatal(err)
	}
	if h.Len != 24 || h.TotalLen != 27 || h.TOS != 0xc0 || h.Flags != ipv4.DontFragment || h.TTL != 7 || h.Protocol != IGMP ||
		h.Src.String() != "10.0.0.1" || h.Dst.String() != "239.1.2.3" || !bytes.Equal(h.Options, []byte{0x94, 4, 0, 0}) {
		t.Errorf("read %v with the options % x", h, h.Options)
	}
	if Checksum(0, packet[:HeaderSize(packet)]) != 0 || Protocol(packet) != IGMP {
		t.Errorf("% x", packet)
	}
}

func TestAnotherParserReadsAnIPv6Header(t *testing.T) {
	packet := Header{Destination: netip.MustParseAddr("ff02::1"), Protocol: ICMPv6, TTL: 7, TrafficClass: 0xb8, RouterAlert: true}.Packet([]byte("abc"))
	h, err := ipv6.ParseHeader(packet)
	if err != nil {
		t.Fatal(err)
	}
	if h.PayloadLen != 11 || h.TrafficClass != 0xb8 || h.FlowLabel != 0 || h.HopLimit != 7 || h.NextHeader != HopByHop ||
		h.Src.String() != "::" || h.Dst.String() != "ff02::1" || packet[HeaderSize(packet)] != ICMPv6 {
		t.Errorf("read %v from % x", h, packet)
	}
}
