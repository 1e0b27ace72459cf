package timers

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
)

// LongAgo is the time of something that has not happened: every timeout has run out since.
const LongAgo = -24 * time.Hour

// grace is the time that an operator has to retune the rest of the mesh.
const grace = 30 * time.Second

// Timeout is a setting by which other nodes' silence is judged. They may still be
// on the old schedule, so a shorter value takes effect only after a grace.
type Timeout struct{ inForce, setting, graceEnds time.Duration }

// Follow takes in the setting. It is for New and Advance.
func (t *Timeout) Follow(env protocol.Env, now, setting time.Duration) {
	if setting != t.setting {
		t.setting, t.graceEnds = setting, now+grace
	}
	if setting >= t.inForce || protocol.Due(env, now, t.graceEnds) {
		t.inForce = setting
	}
}

// InForce is the value to use.
func (t *Timeout) InForce() time.Duration { return t.inForce }

// Hasten brings forward a time that was planned under a longer setting.
func Hasten(at *time.Duration, latest time.Duration) {
	if *at != protocol.Never {
		*at = min(*at, latest)
	}
}
