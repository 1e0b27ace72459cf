package ippacket

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/internal/base/datagram"
	"github.com/mcastd/mcastd/internal/base/inet"
)

func udp4(size int) []byte {
	packet := datagram.Append(nil, netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("239.1.1.1"), 0xdeadbeef, size)
	for i := 32; i < size; i++ {
		packet[i] = byte(i)
	}
	inet.Seal(packet)
	return packet
}

func udp6(size int) []byte {
	header := inet.Header{Source: netip.MustParseAddr("fd00::1"), Destination: netip.MustParseAddr("ff05::1"), Protocol: inet.UDP, TTL: 1}
	return header.Packet(udp4(size - 20)[20:])
}

func mustParse(t *testing.T, b []byte) Packet {
	t.Helper()
	p, err := Parse(b)
	if err != nil {
		t.Fatalf("% x: %v", b, err)
	}
	return p
}

func udpSound(p Packet) bool {
	return inet.Checksum(inet.PseudoHeader(p.Source, p.Destination, inet.UDP, len(p.Payload)), p.Payload) == 0 &&
		int(binary.BigEndian.Uint16(p.Payload[4:])) == len(p.Payload) && binary.BigEndian.Uint16(p.Payload[6:]) != 0
}

func TestAnUnfinishedChecksumIsNeverZero(t *testing.T) {
	p := mustParse(t, udp4(33))
	for word := range 1 << 16 {
		binary.BigEndian.PutUint16(p.Payload, uint16(word))
		binary.BigEndian.PutUint16(p.Payload[6:], ^inet.Checksum(inet.PseudoHeader(p.Source, p.Destination, inet.UDP, len(p.Payload)), nil))
		err := new(Cutter).Finish(p, Offload{Unfinished: true, ChecksumFrom: 20, ChecksumAt: 26}, func([]byte) {})
		if err != nil || !udpSound(p) {
			t.Fatalf("% x: %v", p.Bytes, err)
		}
	}
}

func TestABundleBecomesItsDatagrams(t *testing.T) {
	for _, bundle := range [][]byte{udp4(28 + 2500), udp6(48 + 2500)} {
		var sizes []int
		var data []byte
		whole := mustParse(t, bundle)
		err := new(Cutter).Finish(whole, Offload{SegmentSize: 1001}, func(b []byte) {
			if p := mustParse(t, b); udpSound(p) {
				sizes, data = append(sizes, len(p.Payload)-8), append(data, p.Payload[8:]...)
			}
		})
		if err != nil || !slices.Equal(sizes, []int{1001, 1001, 498}) || !bytes.Equal(data, whole.Payload[8:]) {
			t.Errorf("from %s: sound datagrams of %v bytes, %v", whole.Source, sizes, err)
		}
	}
}

func TestOnlyIPv4WithoutDFIsFragmented(t *testing.T) {
	var fields []uint16
	var data []byte
	packet := udp4(3000)
	new(Cutter).Fit(packet, 1500, func(b []byte) {
		fields, data = append(fields, binary.BigEndian.Uint16(b[6:])), append(data, mustParse(t, b).Payload...)
	})
	if !slices.Equal(fields, []uint16{moreFragments, moreFragments | 185, 370}) || !bytes.Equal(data, packet[20:]) {
		t.Errorf("fragments %#x", fields)
	}
	packet[6] = inet.DontFragment >> 8
	for _, whole := range [][]byte{packet, udp6(1501)} {
		if new(Cutter).Fit(whole, 1500, func([]byte) { t.Error("a piece went out") }) {
			t.Errorf("% x was said to fit", whole[:8])
		}
	}
}

func FuzzParseFinishAndFit(f *testing.F) {
	f.Add(udp4(200), 20, 26, uint16(0), uint16(68))
	f.Add(udp6(200), 40, 46, uint16(50), uint16(1500))
	f.Fuzz(func(t *testing.T, b []byte, from, at int, segment, mtu uint16) {
		p, err := Parse(slices.Clone(b))
		if err != nil {
			return
		}
		work := Offload{Unfinished: true, ChecksumFrom: from % (1 << 17), ChecksumAt: at % (1 << 17), SegmentSize: int(segment)}
		_ = new(Cutter).Finish(p, work, func(whole []byte) {
			new(Cutter).Fit(whole, int(mtu), func(piece []byte) {
				if len(mustParse(t, piece).Bytes) > int(mtu) {
					t.Errorf("%d bytes for an MTU of %d", len(piece), mtu)
				}
			})
		})
	})
}
