// Package medium is the simulator's radio: propagation, and the 802.11
// distributed coordination function. docs/simulator.md describes the model.
package medium

import (
	"cmp"
	"slices"

	"github.com/mcastd/mcastd/internal/base/setting"
)

// Config is the [radio] table of a scenario. Zero values are the preset's.
type Config struct {
	// Preset is "dsss", the papers' radio as ns-2 has it, "ofdm", which is 802.11a/g,
	// or "halow", which is 802.11ah on a channel of 1 MHz.
	Preset string `toml:"preset"`
	// BroadcastMbps is the basic rate. Under dsss, unicast goes at 2 Mb/s or this, whichever is more.
	BroadcastMbps float64 `toml:"broadcast_mbps" range:"0.15,54"`
	// Propagation is "two-ray", "free-space" or "log-distance".
	Propagation string `toml:"propagation"`
	// PathLossExponent is that of log-distance.
	PathLossExponent float64 `toml:"path_loss_exponent" range:"1,8"`
	// RangeM is where the mean signal falls to the sensitivity.
	RangeM float64 `toml:"range_m" range:"1,100000"`
	// SenseRangeM is how far a frame makes the medium busy: by default 2.2 times the range.
	SenseRangeM float64 `toml:"sense_range_m" range:"0,1000000"`
	// SensitivityDBm is the signal that a radio reports at RangeM.
	SensitivityDBm *float64 `toml:"sensitivity_dbm" range:"-120,0"`
	// Fading is "none", "rayleigh" or "rician", drawn anew for each frame and receiver.
	Fading string `toml:"fading"`
	// RicianK is the power of the direct path over that of the scattered ones.
	RicianK float64 `toml:"rician_k" range:"0,1000"`
	// CaptureDB is how much stronger a frame must be than a later one to survive it.
	CaptureDB float64 `toml:"capture_db" range:"0,100"`
	// Queue is how many frames may wait behind the one being sent.
	Queue int `toml:"queue" range:"1,10000"`
	// Survey says whether the driver tells the router how busy the channel is.
	Survey *bool `toml:"survey"`
	// ReportsRates says whether it tells the broadcast rate and the top unicast rate. It follows Survey.
	ReportsRates *bool `toml:"reports_rates"`
}

// DefaultConfig is the papers' radio.
func DefaultConfig() Config {
	return Config{
		Preset: "dsss", PathLossExponent: 3, RangeM: 250,
		Fading: "none", RicianK: 4, CaptureDB: 10, Queue: 50,
	}
}

// Driver is what a radio's driver tells the router.
type Driver struct{ Survey, Rates bool }

// Driver fills in what the table leaves to the preset.
func (c *Config) Driver() Driver {
	survey := valueOr(c.Survey, presets[c.Preset].survey)
	return Driver{Survey: survey, Rates: valueOr(c.ReportsRates, survey)}
}

func valueOr[T any](given *T, fallback T) T {
	if given == nil {
		return fallback
	}
	return *given
}

// Validate checks the table, and gives its names their usual spelling.
func (c *Config) Validate() error {
	if err := cmp.Or(
		setting.Choose("preset", &c.Preset, "dsss", "ofdm", "halow"),
		setting.Choose("fading", &c.Fading, "none", "rayleigh", "rician"),
	); err != nil {
		return err
	}
	if c.Propagation != "" {
		if err := setting.Choose("propagation", &c.Propagation, "two-ray", "free-space", "log-distance"); err != nil {
			return err
		}
	}
	if offered := presets[c.Preset].broadcastMbps; c.BroadcastMbps != 0 && !slices.Contains(offered, c.BroadcastMbps) {
		return setting.Refuse("broadcast_mbps", "%v is not a rate of the %s preset: use one of %v", c.BroadcastMbps, c.Preset, offered)
	}
	if c.SenseRangeM != 0 && c.SenseRangeM < c.RangeM {
		return setting.Refuse("sense_range_m", "%v is less than range_m (%v): a radio senses all that it can decode", c.SenseRangeM, c.RangeM)
	}
	return nil
}
