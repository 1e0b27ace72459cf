package nl80211

import (
	"errors"
	"net"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/mdlayher/wifi"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

const radio = 3 // the one Wi-Fi interface of a kernel

// kernel stands in for nl80211. The tests in the Wi-Fi guest use the real one.
type kernel struct {
	family   int // zero while the module is not loaded
	stations []*wifi.StationInfo
	channels []*wifi.SurveyInfo
	dumpErr  error
	dials    int
	sockets  int
}

func (k *kernel) dial() (client, error) {
	k.dials++
	if k.family == 0 {
		return nil, syscall.ENOENT
	}
	k.sockets++
	return socket{k, k.family}, nil
}

type socket struct {
	kernel *kernel
	family int
}

func (s socket) StationInfo(ifi *wifi.Interface) ([]*wifi.StationInfo, error) {
	return answer(s, ifi, s.kernel.stations)
}

func (s socket) SurveyInfo(ifi *wifi.Interface) ([]*wifi.SurveyInfo, error) {
	return answer(s, ifi, s.kernel.channels)
}

func answer[T any](s socket, ifi *wifi.Interface, list []T) ([]T, error) {
	switch {
	case s.family != s.kernel.family:
		return nil, syscall.ENOENT
	case ifi.Index != radio:
		return nil, syscall.ENODEV
	}
	return list, s.kernel.dumpErr
}

func (socket) SetDeadline(time.Time) error { return nil }

func (s socket) Close() error {
	s.kernel.sockets--
	return nil
}

// openOn opens a Source, and checks at the end that Close leaves no socket.
func openOn(t *testing.T, k *kernel) *Source {
	t.Helper()
	source, err := open(k.dial)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := source.Close(); err != nil || k.sockets != 0 {
			t.Errorf("Close returned %v and left %d sockets", err, k.sockets)
		}
	})
	return source
}

func wantError(t *testing.T, source *Source, ifindex int, want error) {
	t.Helper()
	if _, err := source.Readings(ifindex); !errors.Is(err, want) {
		t.Fatalf("Readings returned the error %v, want %v", err, want)
	}
}

func TestReadingsAreLatestSignalsOfMeasuredStations(t *testing.T) {
	source := openOn(t, &kernel{family: 1, stations: []*wifi.StationInfo{
		{HardwareAddr: net.HardwareAddr{2, 0, 0, 0, 0, 1}, Signal: -71, SignalAverage: -50, Inactive: time.Second},
		{HardwareAddr: net.HardwareAddr{2, 0, 0, 0, 0, 2}},
		{Signal: -40},
	}})
	got, err := source.Readings(radio)
	if err != nil {
		t.Fatal(err)
	}
	want := []linkmon.Reading{{MAC: wire.MAC{2, 0, 0, 0, 0, 1}, SignalDBm: -71, Inactive: time.Second}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("readings (-want +got):\n%s", diff)
	}
}

func TestStationsHaveRatesAndTotalsEvenWithNoSignal(t *testing.T) {
	source := openOn(t, &kernel{family: 1, stations: []*wifi.StationInfo{{
		HardwareAddr:    net.HardwareAddr{2, 0, 0, 0, 0, 2},
		TransmitBitrate: 300_000, ReceiveBitrate: 600_000, TransmittedPackets: 7, TransmittedBytes: 9000, TransmitRetries: 3,
	}}})
	got, err := source.Stations(radio)
	if err != nil {
		t.Fatal(err)
	}
	want := []linkmon.Reading{{MAC: wire.MAC{2, 0, 0, 0, 0, 2}, UnicastMbps: 0.3, SentFrames: 7, SentBytes: 9000, Retries: 3}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("stations (-want +got):\n%s", diff)
	}
}

func TestAStationHasNoRateUntilItHasBeenSentAFrame(t *testing.T) {
	source := openOn(t, &kernel{family: 1, stations: []*wifi.StationInfo{
		{HardwareAddr: net.HardwareAddr{2, 0, 0, 0, 0, 2}, Signal: -50, TransmitBitrate: 1_000_000},
	}})
	if got, err := source.Stations(radio); err != nil || len(got) != 1 || got[0].UnicastMbps != 0 {
		t.Errorf("got %+v and the error %v, want a station with no rate", got, err)
	}
}

func TestSurveysAreRunningTotalsWhateverTheDriverCounts(t *testing.T) {
	type reading struct{ mhz, activeMS, busyMS int }
	for name, c := range map[string]struct {
		eachSecond []reading
		want       reading
	}{
		"totals":                 {[]reading{{1, 1000, 100}, {1, 2000, 300}, {1, 2990, 700}}, reading{1, 2990, 700}},
		"cleared, and rising":    {[]reading{{1, 1000, 100}, {1, 1001, 200}, {1, 1002, 400}}, reading{1, 3003, 700}},
		"cleared, and idle":      {[]reading{{1, 1000, 100}, {1, 999, 200}, {1, 1000, 0}}, reading{1, 2999, 300}},
		"cleared by another":     {[]reading{{1, 9000, 100}, {1, 300, 200}, {1, 1000, 400}}, reading{1, 10300, 700}},
		"a driver that restarts": {[]reading{{1, 9000, 800}, {1, 500, 100}, {1, 1500, 300}, {1, 2500, 400}}, reading{1, 11500, 1200}},
		"another channel":        {[]reading{{1, 5000, 100}, {2, 70000, 60000}, {2, 71000, 60200}}, reading{2, 6000, 300}},
	} {
		synctest.Test(t, func(t *testing.T) {
			ms := func(count int) time.Duration { return time.Duration(count) * time.Millisecond }
			k := &kernel{family: 1}
			source := openOn(t, k)
			var got linkmon.Survey
			for _, r := range c.eachSecond {
				time.Sleep(time.Second)
				k.channels = []*wifi.SurveyInfo{{InUse: true, Frequency: r.mhz, ChannelTime: ms(r.activeMS), ChannelTimeBusy: ms(r.busyMS)}}
				got, _ = source.Survey(radio)
			}
			if want := (linkmon.Survey{Active: ms(c.want.activeMS), Busy: ms(c.want.busyMS)}); got != want {
				t.Errorf("%s: got %+v, want %+v", name, got, want)
			}
		})
	}
}

func TestSurveyIsOfTheChannelInUse(t *testing.T) {
	scanned := &wifi.SurveyInfo{ChannelTime: time.Second, ChannelTimeBusy: time.Second}
	inUse := &wifi.SurveyInfo{InUse: true, ChannelTime: time.Minute, ChannelTimeBusy: 9 * time.Second}
	for name, c := range map[string]struct {
		kernel kernel
		want   linkmon.Survey
	}{
		"measured":     {kernel{channels: []*wifi.SurveyInfo{scanned, inUse}}, linkmon.Survey{Active: time.Minute, Busy: 9 * time.Second}},
		"only scanned": {kernel: kernel{channels: []*wifi.SurveyInfo{scanned}}},
		"no busy time": {kernel: kernel{channels: []*wifi.SurveyInfo{{InUse: true, ChannelTime: time.Minute}}}},
		"empty":        {},
		"unsupported":  {kernel: kernel{dumpErr: syscall.EOPNOTSUPP}},
		"refused":      {kernel: kernel{dumpErr: syscall.EBUSY}},
	} {
		c.kernel.family = 1
		if got, err := openOn(t, &c.kernel).Survey(radio); got != c.want || err != nil || c.kernel.dials != 1 {
			t.Errorf("%s: got %+v and the error %v after %d dials, want %+v after one", name, got, err, c.kernel.dials, c.want)
		}
	}
}

func TestFailedSurveyKeepsItsCause(t *testing.T) {
	if _, err := openOn(t, &kernel{family: 1, dumpErr: syscall.ENOBUFS}).Survey(radio); !errors.Is(err, syscall.ENOBUFS) {
		t.Errorf("Survey returned the error %v", err)
	}
}

func TestKernelWithoutWiFi(t *testing.T) {
	if _, err := open(new(kernel).dial); !errors.Is(err, ErrNotWireless) {
		t.Errorf("open returned %v, want %v", err, ErrNotWireless)
	}
}

func TestWiredInterfaceKeepsTheSocket(t *testing.T) {
	k := &kernel{family: 1}
	wantError(t, openOn(t, k), radio+1, ErrNotWireless)
	if k.dials != 1 {
		t.Errorf("dialled %d times, want once", k.dials)
	}
}

func TestDriverWithoutStationList(t *testing.T) {
	source := openOn(t, &kernel{family: 1, dumpErr: syscall.EOPNOTSUPP})
	wantError(t, source, radio, ErrNotWireless)
	wantError(t, source, radio, ErrNoStationList)
	if _, err := source.Readings(radio + 1); errors.Is(err, ErrNoStationList) {
		t.Error("a wired interface is taken for a Wi-Fi one")
	}
}

func TestFailureKeepsItsCause(t *testing.T) {
	wantError(t, openOn(t, &kernel{family: 1, dumpErr: syscall.ENOBUFS}), radio, syscall.ENOBUFS)
}

func TestModuleReloaded(t *testing.T) {
	k := &kernel{family: 1}
	source := openOn(t, k)
	k.family = 2
	wantError(t, source, radio, nil)
	k.family = 0
	wantError(t, source, radio, ErrNotWireless)
	k.family = 3
	wantError(t, source, radio, nil)
}

func TestClosedSourceStaysClosed(t *testing.T) {
	source := openOn(t, &kernel{family: 1})
	if err := source.Close(); err != nil {
		t.Fatal(err)
	}
	wantError(t, source, radio, os.ErrClosed)
}

// Whether or not this host's kernel has nl80211, loopback is not Wi-Fi.
func TestLoopbackOnTheRealKernel(t *testing.T) {
	source, err := Open()
	if errors.Is(err, ErrNotWireless) {
		return
	}
	if err != nil {
		t.Fatal(err)
	}
	defer source.Close()
	const loopback = 1
	wantError(t, source, loopback, ErrNotWireless)
}
