package wire_test

import (
	"bytes"
	"testing"

	"github.com/mcastd/mcastd/pkg/wire"
)

func TestLANHelloBytes(t *testing.T) {
	hello := wire.LANHello{Sender: 0x0a000001, Reach: wire.ReachNeighbor, Forwarding: true}
	if got, want := hello.Append(nil), []byte{0x13, 0, 0, 14, 10, 0, 0, 1, 0, 0, 0, 12, 1, 2}; !bytes.Equal(got, want) {
		t.Errorf("got % x, want % x", got, want)
	}
}

func FuzzLANHello(f *testing.F) {
	f.Add((&wire.LANHello{Leaving: true}).Append(nil))
	f.Add((&wire.LANHello{Sender: 7, Reach: wire.ReachRadio, Forwarding: true}).Append(nil))
	f.Fuzz(func(t *testing.T, frame []byte) {
		var first, second wire.LANHello
		if first.Parse(frame) != nil {
			return
		}
		if err := second.Parse(first.Append(nil)); err != nil || first != second {
			t.Errorf("%+v came back as %+v, %v", first, second, err)
		}
	})
}
