package wire

import (
	"bytes"
	"errors"
	"net/netip"
	"reflect"
	"testing"
)

const (
	goldenOffers  = "04ef010101 01 00000001 0000b007 00000102 85"
	goldenRequest = "04ef010101 00000009 00000001 0000b007 00000102 8000000000000001"
)

func TestRepairMessagesAreThoseOfTheFirstRelease(t *testing.T) {
	group := netip.MustParseAddr("239.1.1.1")
	offers := Offers{Group: group, Flows: []Offer{{Origin: 1, Boot: 0xb007, Latest: 0x0102, Note: 0x85}}}
	request := Request{Group: group, To: 9, Origin: 1, Boot: 0xb007, Latest: 0x0102, Mask: 1<<63 | 1}
	if TypeOffers != 33 || TypeRequest != 34 || !bytes.Equal(offers.Append(nil), unhex(t, goldenOffers)) || !bytes.Equal(request.Append(nil), unhex(t, goldenRequest)) {
		t.Errorf("wrote %x and %x", offers.Append(nil), request.Append(nil))
	}
	var gotOffers Offers
	var gotRequest Request
	const laterField = "ffff"
	err := errors.Join(gotOffers.Parse(unhex(t, goldenOffers+laterField)), gotRequest.Parse(unhex(t, goldenRequest+laterField)))
	if err != nil || !reflect.DeepEqual(gotOffers, offers) || gotRequest != request {
		t.Errorf("read %+v and %+v, %v", gotOffers, gotRequest, err)
	}
}

func TestRepairMessagesThatAreCutShortAreRefused(t *testing.T) {
	for golden, parse := range map[string]func([]byte) error{goldenOffers: new(Offers).Parse, goldenRequest: new(Request).Parse} {
		body := unhex(t, golden)
		for size := range body {
			if err := parse(body[:size]); !errors.Is(err, ErrMalformed) {
				t.Errorf("%s at %d bytes: %v", golden, size, err)
			}
		}
	}
}

func TestTheMostOffersFitAMessage(t *testing.T) {
	offers := Offers{Group: netip.MustParseAddr("ff05::1"), Flows: make([]Offer, MaxOffers)}
	if size := len(offers.Append(nil)); size > MaxMessage {
		t.Errorf("%d bytes", size)
	}
}

func FuzzRepairMessages(f *testing.F) {
	f.Add(unhex(f, goldenOffers))
	f.Add(unhex(f, goldenRequest))
	f.Fuzz(func(t *testing.T, body []byte) {
		var offers Offers
		if offers.Parse(body) == nil && !bytes.HasPrefix(body, offers.Append(nil)) {
			t.Errorf("read %+v", offers)
		}
		var request Request
		if request.Parse(body) == nil && !bytes.HasPrefix(body, request.Append(nil)) {
			t.Errorf("read %+v", request)
		}
	})
}
