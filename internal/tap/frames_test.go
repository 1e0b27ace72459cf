package tap

import (
	"bytes"
	"testing"
)

func TestAFrameGoesToTheGroupsMAC(t *testing.T) {
	packet := append(make([]byte, 12), 10, 77, 0, 1, 239, 255, 2, 3)
	want := append([]byte{0x01, 0x00, 0x5e, 0x7f, 2, 3, 0x02, 0x00, 10, 77, 0, 1, 0x08, 0x00}, packet...)
	if got := appendFrame(nil, packet); !bytes.Equal(got, want) {
		t.Errorf("got % x\nwant % x", got, want)
	}
}
