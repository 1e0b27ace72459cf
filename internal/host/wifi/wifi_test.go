package wifi

import (
	"reflect"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/operate/netstate"
)

// meshElements has an empty SSID, rates of which 6 and 12 Mb/s are basic, a membership selector and a mesh ID.
const meshElements = "\x00\x00" + "\x01\x03\x02\x8c\x12" + "\x32\x02\x98\xff" + "\x72\x04line"

func TestAnAnswerToAProbeDescribesTheMesh(t *testing.T) {
	got := parseBSS(attributes{
		unix.NL80211_BSS_INFORMATION_ELEMENTS: []byte(meshElements),
		unix.NL80211_BSS_FREQUENCY:            u32(2437),
		unix.NL80211_BSS_BEACON_INTERVAL:      u16(1000),
	})
	want := Cell{Name: "line", frequency: 2437, beaconInterval: 1000, basicRates: []byte{12, 24}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestAnEncryptedCellIsForeign(t *testing.T) {
	for name, bss := range map[string]attributes{
		"WEP": {unix.NL80211_BSS_CAPABILITY: u16(0x12)},
		"RSN": {unix.NL80211_BSS_INFORMATION_ELEMENTS: []byte(meshElements + "\x30\x02\x01\x00")},
	} {
		if !parseBSS(bss).Foreign {
			t.Errorf("a cell with %s passes for an open one", name)
		}
	}
}

func FuzzElements(f *testing.F) {
	f.Add([]byte(meshElements))
	f.Add([]byte("\x72\xffshort"))
	f.Fuzz(func(t *testing.T, elements []byte) {
		cell := parseBSS(attributes{unix.NL80211_BSS_INFORMATION_ELEMENTS: elements})
		if len(cell.Name) > len(elements) || slices.ContainsFunc(cell.basicRates, func(rate byte) bool { return rate > fastestRate }) {
			t.Errorf("got %+v", cell)
		}
	})
}

func FuzzAttributes(f *testing.F) {
	f.Add([]byte{12, 0, 1, 0, 5, 0, 2, 0, 1, 0, 0, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		value := parseAttributes(data).nested(1)[2]
		if len(value) > len(data) {
			t.Errorf("%x holds %x", data, value)
		}
	})
}

func TestAJoinCarriesTheRateInUnitsOf100Kbps(t *testing.T) {
	for mbps, want := range map[float64][]byte{0: nil, 5.5: u32(55), 6: u32(60)} {
		_, arguments := joinRequest(State{WiFi: netstate.WiFi{Mode: netstate.ModeIBSS}}, Cell{Name: "line", BroadcastMbps: mbps})
		got := arguments[unix.NL80211_ATTR_MCAST_RATE]
		if !slices.Equal(got, want) {
			t.Errorf("%v Mb/s became %v, want %v", mbps, got, want)
		}
	}
}

func TestARecordServesOnlyItsOwnJoin(t *testing.T) {
	for line, want := range map[string]Cell{
		"7 2 5.5 two words\n": {Name: "two words", BroadcastMbps: 5.5},
		"7 1 6 earlier\n":     {},
		"8 2 6 elsewhere\n":   {},
		"7 2 NaN damaged\n":   {},
		"7 2 6 \n":            {},
		"":                    {},
	} {
		got, ok := parseRecord(line, Link{Index: 7, Joins: 3})
		if !reflect.DeepEqual(got, want) || ok != (want.Name != "") {
			t.Errorf("%q gave %+v, %v", line, got, ok)
		}
	}
}

func TestOnlyAChangeOfAWiphysSwitchCounts(t *testing.T) {
	const none = -1
	for uevent, want := range map[string]int{
		"change@/devices/x/rfkill3\x00RFKILL_NAME=phy12\x00RFKILL_STATE=0\x00": 12,
		"add@/devices/x/rfkill3\x00RFKILL_NAME=phy12\x00":                      none,
		"change@/devices/x/rfkill0\x00RFKILL_NAME=hci0\x00":                    none,
		"change@/devices/x/BAT0\x00":                                           none,
	} {
		got, ok := switchedPhy([]byte(uevent))
		if ok != (want != none) || ok && got != want {
			t.Errorf("%q gave %d, %v", uevent, got, ok)
		}
	}
}
