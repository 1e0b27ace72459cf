package tap

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
)

func TestAFrameGoesToTheGroupsMAC(t *testing.T) {
	octets := func(addr string) []byte { return netip.MustParseAddr(addr).AsSlice() }
	for group, c := range map[string]struct{ start, source, header []byte }{
		"239.255.2.3":   {[]byte{0: 0x45, 11: 0}, octets("10.77.0.1"), []byte{0x01, 0x00, 0x5e, 0x7f, 2, 3, 0x02, 0x00, 10, 77, 0, 1, 0x08, 0x00}},
		"ff05::102:304": {[]byte{0: 0x60, 7: 0}, octets("fd00::5"), []byte{0x33, 0x33, 1, 2, 3, 4, 0x02, 0x00, 0, 0, 0, 5, 0x86, 0xdd}},
	} {
		packet := slices.Concat(c.start, c.source, octets(group))
		if got, to := appendFrame(nil, packet); !bytes.Equal(got, slices.Concat(c.header, packet)) || to.String() != group {
			t.Errorf("got % x for %s\nwant the header % x", got, to, c.header)
		}
		if _, to := appendFrame(nil, packet[:len(packet)-1]); to.IsValid() {
			t.Errorf("a cut packet has the group %s", to)
		}
	}
}
