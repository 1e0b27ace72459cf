package wire

import (
	"bytes"
	"net/netip"
	"testing"
)

const goldenThrottle = "04 ef010101 0a000009 00000003 02 0003d090"

func TestThrottle(t *testing.T) {
	golden := unhex(t, goldenThrottle)
	want := Throttle{Group: netip.MustParseAddr("239.1.1.1"), Origin: 0x0a000009, Boot: 3, Class: ClassVideo, Rate: 250_000}
	var got Throttle
	if err := got.Parse(golden); err != nil || got != want || !bytes.Equal(want.Append(nil), golden) {
		t.Errorf("read %+v, %v, and wrote %x", got, err, want.Append(nil))
	}
	silencing, ofControl := want, want
	silencing.Rate, ofControl.Class = 0, ClassControl
	for _, body := range [][]byte{golden[:len(golden)-1], silencing.Append(nil), ofControl.Append(nil)} {
		if got.Parse(body) == nil {
			t.Errorf("%x was read as %+v", body, got)
		}
	}
}

// FuzzThrottle checks that what is read is written again with the same meaning.
func FuzzThrottle(f *testing.F) {
	f.Add(unhex(f, goldenThrottle))
	f.Fuzz(func(t *testing.T, body []byte) {
		var read, again Throttle
		if read.Parse(body) != nil {
			return
		}
		if err := again.Parse(read.Append(nil)); err != nil || again != read {
			t.Errorf("%+v became %+v, %v", read, again, err)
		}
	})
}

func TestAGivenClassFollowsTheNextHops(t *testing.T) {
	for class := range ClassControl {
		sent := Data{Header: Header{Sender: 1}, Origin: 1, NextHops: []NodeID{2}, Class: class, HasClass: true}
		frame := sent.Append(nil, []byte("x"))
		var got Data
		payload, err := got.Parse(frame)
		if err != nil || string(payload) != "x" || !got.HasClass || got.Class != class || frame[dataSize+4] != 4+byte(class) {
			t.Errorf("%x was read as %+v, %v", frame, got, err)
		}
		if _, err := got.Parse(unhex(t, goldenData)); err != nil || got.HasClass {
			t.Errorf("the next frame kept the class: %+v, %v", got, err)
		}
	}
}
