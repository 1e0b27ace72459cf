package wire

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"
)

// withExtension puts one more header in front of an IPv6 packet's others.
func withExtension(packet []byte, kind uint8, size int) []byte {
	extension := make([]byte, size)
	extension[0], extension[1] = packet[6], byte(size/8-1)
	longer := slices.Concat(packet[:ipv6HeaderSize], extension, packet[ipv6HeaderSize:])
	longer[6] = kind
	binary.BigEndian.PutUint16(longer[4:], uint16(len(longer)-ipv6HeaderSize))
	return longer
}

// FuzzParseIP checks that neither padding nor a further extension header changes what a packet is taken for.
func FuzzParseIP(f *testing.F) {
	f.Add(unhex(f, udp4))
	f.Add(unhex(f, "46 00 0020 0000 2001 01 02 0000 0a000001 ef010101 94040000 1600000000000000"))
	f.Add(unhex(f, mld))
	f.Add(unhex(f, strings.Replace(mld, "0008 00", "0010 2c", 1)+"8f00000000000000"))
	f.Add(withExtension(withExtension(unhex(f, mld), protocolRouting, 24), protocolFragment, 8))
	f.Fuzz(func(t *testing.T, input []byte) {
		ip, packet, err := ParseIP(input)
		if err != nil {
			return
		}
		if !bytes.HasPrefix(input, packet) || len(packet) > MaxFrame || !ip.Source.IsValid() || ip.Source.Is4() != ip.Destination.Is4() {
			t.Fatalf("read %+v and %x", ip, packet)
		}
		if _, _, err := ParseIP(packet[:len(packet)-1]); err == nil {
			t.Error("a cut packet was read")
		}
		if padded, again, err := ParseIP(slices.Concat(packet, bytes.Repeat([]byte{0xff}, 16))); err != nil || padded != ip || !bytes.Equal(again, packet) {
			t.Errorf("with padding %+v became %+v, %v", ip, padded, err)
		}
		const longest = 16
		if ip.Source.Is4() || len(packet)+longest > MaxFrame {
			return
		}
		for kind, size := range map[uint8]int{protocolHopByHop: 8, protocolFragment: 8, protocolRouting: longest, protocolDestination: longest} {
			if extended, _, err := ParseIP(withExtension(packet, kind, size)); err != nil || extended != ip {
				t.Errorf("behind header %d, %+v became %+v, %v", kind, ip, extended, err)
			}
		}
	})
}
