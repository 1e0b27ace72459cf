// Package medium is what carries the simulator's frames: radio channels, with the
// 802.11 distributed coordination function, and wires. docs/simulator.md describes the model.
package medium

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/setting"
)

// Config is the [radio] table of a scenario. Zero values stand for the defaults.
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
	RicianK *float64 `toml:"rician_k" range:"0,1000"`
	// CaptureDB is how much stronger a frame must be than a later one to survive it.
	CaptureDB *float64 `toml:"capture_db" range:"0,100"`
	// Loss is the mean share of frames that each direction of a link loses, beside all other causes.
	Loss float64 `toml:"loss" range:"0,1"`
	// LossBurst is the mean length of the outages in which Loss, and a table's loss, come.
	// At zero each frame is lost by itself.
	LossBurst time.Duration `toml:"loss_burst" range:"0s,1h"`
	// Queue is how many frames may wait behind the one being sent.
	Queue int `toml:"queue" range:"1,10000"`
	// Survey says whether the driver tells the router how busy the channel is.
	Survey *bool `toml:"survey"`
	// ReportsRates says whether it tells the broadcast rate and the top unicast rate. It follows Survey.
	ReportsRates *bool `toml:"reports_rates"`
	// ReportsAcks says whether it tells if each unicast was acknowledged.
	ReportsAcks *bool `toml:"reports_acks"`
}

const (
	defaultRicianK   = 4
	defaultCaptureDB = 10
)

// Driver is what a radio's driver tells the router.
type Driver struct{ Survey, Rates, Acks bool }

// Driver fills in what the table leaves to the preset.
func (c *Config) Driver() Driver {
	survey := valueOr(c.Survey, presets[c.Preset].survey)
	return Driver{Survey: survey, Rates: valueOr(c.ReportsRates, survey), Acks: valueOr(c.ReportsAcks, true)}
}

func valueOr[T any](given *T, fallback T) T {
	if given == nil {
		return fallback
	}
	return *given
}

// Validate checks the table, gives its names their usual spelling, and fills in
// the defaults that are the same for every preset.
func (c *Config) Validate() error {
	c.Preset = cmp.Or(c.Preset, "dsss")
	c.Fading = cmp.Or(c.Fading, "none")
	c.PathLossExponent = cmp.Or(c.PathLossExponent, 3)
	c.RangeM = cmp.Or(c.RangeM, 250)
	c.Queue = cmp.Or(c.Queue, 50)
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
