package wire

import (
	"bytes"
	"net/netip"
	"testing"
)

const (
	goldenPrune  = "04 e8010101 0a000009 00000003 04 c0a80107"
	goldenPrune6 = "10 ff3e0000000000000000000080000007 0a000009 00000003 10 fd000000000000000000000000000007"
)

func TestPrune(t *testing.T) {
	for text, want := range map[string]Prune{
		goldenPrune:  {Group: netip.MustParseAddr("232.1.1.1"), Origin: 0x0a000009, Boot: 3, Source: netip.MustParseAddr("192.168.1.7")},
		goldenPrune6: {Group: netip.MustParseAddr("ff3e::8000:7"), Origin: 0x0a000009, Boot: 3, Source: netip.MustParseAddr("fd00::7")},
	} {
		golden := unhex(t, text)
		var got Prune
		if err := got.Parse(golden); err != nil || got != want || !bytes.Equal(want.Append(nil), golden) {
			t.Errorf("read %+v, %v, and wrote %x", got, err, want.Append(nil))
		}
		for length := range golden {
			if got.Parse(golden[:length]) == nil {
				t.Errorf("%x was read as %+v", golden[:length], got)
			}
		}
	}
}

func TestAPruneOfTwoFamiliesIsMalformed(t *testing.T) {
	mixed := Prune{Group: netip.MustParseAddr("232.1.1.1"), Source: netip.MustParseAddr("fd00::7")}
	var got Prune
	if got.Parse(mixed.Append(nil)) == nil {
		t.Errorf("it was read as %+v", got)
	}
}

// FuzzPrune checks that what is read is written again with the same meaning.
func FuzzPrune(f *testing.F) {
	f.Add(unhex(f, goldenPrune))
	f.Add(unhex(f, goldenPrune6))
	f.Fuzz(func(t *testing.T, body []byte) {
		var read, again Prune
		if read.Parse(body) != nil {
			return
		}
		if err := again.Parse(read.Append(nil)); err != nil || again != read {
			t.Errorf("%+v became %+v, %v", read, again, err)
		}
	})
}
