package wire

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

var (
	reportingHello = Hello{
		Heard: []NodeID{7, 9}, Note: []byte{0xaa}, HasReport: true,
		Report: Report{
			Features: FeaturePacing, Measuring: true, Active: true, Interval: 16 * time.Second, Airtime: 51, SentAt: 0x01020304,
			Echoes: []Echo{{Heard: 1, SentAt: 0x05060708, Size: 0x0123}}, Losses: []Share{3, Whole}, OneWay: []MAC{{2, 0, 0, 0, 0, 7}},
		},
	}
	reportingBytes = []byte{
		0x06, 2, 0, 0, 0, 7, 0, 0, 0, 9, 0, 1, 0xaa,
		0, 27, 0, 1, 0x0f, 51, 0, 160, 1, 2, 3, 4,
		1, 1, 5, 6, 7, 8, 0x01, 0x23,
		3, 255,
		1, 2, 0, 0, 0, 0, 7,
	}
)

const reportLengthAt, echoPlaceAt = 14, 26

func TestReportBytes(t *testing.T) {
	if got := reportingHello.Append(nil); !bytes.Equal(got, reportingBytes) {
		t.Errorf("wrote % x", got)
	}
	padded := reportingHello
	padded.Padding = 40
	later := append(slices.Clone(reportingBytes), 0xee)
	later[reportLengthAt]++
	for name, body := range map[string][]byte{"plain": reportingBytes, "padded": padded.Append(nil), "with a later release's field": later} {
		var got Hello
		if err := got.Parse(body); err != nil || !cmp.Equal(got, reportingHello) {
			t.Errorf("%s: read %+v, %v", name, got, err)
		}
	}
}

func TestAReportThatIsCutShortOrEchoesNobodyIsRefused(t *testing.T) {
	for size := range reportingBytes {
		if err := new(Hello).Parse(reportingBytes[:size]); !errors.Is(err, ErrMalformed) {
			t.Errorf("%d bytes: %v", size, err)
		}
	}
	stray := slices.Clone(reportingBytes)
	stray[echoPlaceAt] = 2
	if err := new(Hello).Parse(stray); !errors.Is(err, ErrMalformed) {
		t.Errorf("an echo past the list: %v", err)
	}
}

func FuzzReport(f *testing.F) {
	f.Add(reportingBytes)
	f.Fuzz(func(t *testing.T, body []byte) {
		var first, second Hello
		if first.Parse(body) != nil {
			return
		}
		if losses := len(first.Report.Losses); losses != 0 && losses != len(first.Heard) {
			t.Errorf("%d losses for %d nodes", losses, len(first.Heard))
		}
		if err := second.Parse(first.Append(nil)); err != nil || !cmp.Equal(first, second, cmpopts.EquateEmpty()) {
			t.Errorf("read %+v, and then %+v, %v", first, second, err)
		}
	})
}
