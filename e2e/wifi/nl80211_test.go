//go:build wifi

package wifi_test

import (
	"errors"
	"net"
	"testing"

	"github.com/mcastd/mcastd/pkg/linkmon/nl80211"
)

// Each subtest loads the Wi-Fi modules anew, under the one Source.
func TestSourceTellsWiFiFromWiredAcrossAReload(t *testing.T) {
	var source *nl80211.Source
	for _, name := range []string{"loaded", "reloaded"} {
		t.Run(name, func(t *testing.T) {
			loadRadios(t, 1)
			if source == nil {
				var err error
				source, err = nl80211.Open()
				must(t, err)
			}
			for name, want := range map[string]error{"wlan0": nil, "lo": nl80211.ErrNotWireless} {
				device, err := net.InterfaceByName(name)
				must(t, err)
				if readings, err := source.Readings(device.Index); !errors.Is(err, want) || len(readings) > 0 {
					t.Errorf("%s gave %v and the error %v, want nothing and %v", name, readings, err, want)
				}
			}
		})
	}
	if source != nil {
		must(t, source.Close())
	}
}
