package linkmon

import (
	"math"
	"time"
)

// Config is the [link] table of the configuration.
type Config struct {
	// HelloInterval is the longest a node goes without showing itself to its
	// neighbours. A hello rides with other control messages where it can. Zero
	// sends none, and then one-way links go unnoticed.
	HelloInterval time.Duration `toml:"hello_interval" range:"0s,10m"`
	// NeighborTimeout is how long a silent neighbour stays listed.
	NeighborTimeout time.Duration `toml:"neighbor_timeout" range:"1s,1h"`
	// SignalSmoothing is the time constant with which the signal follows its readings.
	SignalSmoothing time.Duration `toml:"signal_smoothing" range:"0s,1m"`
	// SensitivityDBm is the weakest signal at which the radio decodes a broadcast.
	SensitivityDBm float64 `toml:"sensitivity_dbm" range:"-120,0"`
	// BroadcastMbps is the bit rate at which the radio sends a broadcast. Zero measures it.
	BroadcastMbps float64 `toml:"broadcast_mbps" range:"0,100000"`
	// UnicastMbps is the radio's fastest rate to a single neighbour. Zero asks the driver.
	UnicastMbps float64 `toml:"unicast_mbps" range:"0,100000"`
	// StableRange is the share of the radio's range within which a link is
	// stable: SMRA's gamma.
	StableRange float64 `toml:"stable_range" range:"0.01,1"`
	// PathLossExponent turns that distance into a signal: 2 in free space.
	PathLossExponent float64 `toml:"path_loss_exponent" range:"1,8"`
	// HysteresisDB is how far past the stable threshold a signal must go for a
	// link to change sides.
	HysteresisDB float64 `toml:"hysteresis_db" range:"0,20"`
	// StableLoss is the most loss that a stable link has where there is no
	// signal reading. An unstable link must get down to half of it.
	StableLoss float64 `toml:"stable_loss" range:"0,1"`
}

// DefaultConfig suits any radio, and has SMRA's gamma.
func DefaultConfig() Config {
	return Config{
		HelloInterval:    5 * time.Second,
		NeighborTimeout:  16 * time.Second,
		SignalSmoothing:  500 * time.Millisecond,
		SensitivityDBm:   -82,
		StableRange:      0.5,
		PathLossExponent: 2,
		HysteresisDB:     1,
		StableLoss:       0.1,
	}
}

// stableDBm is the signal at StableRange times the range.
func (c *Config) stableDBm() float64 {
	return c.SensitivityDBm - 10*c.PathLossExponent*math.Log10(c.StableRange)
}
