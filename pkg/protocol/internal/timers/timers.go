// Package timers checks a protocol's timers against each other, and lets them change while it runs.
package timers

import (
	"fmt"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
)

// Longer is an error that names both keys, unless the first is the longer.
func Longer(longKey string, long time.Duration, shortKey string, short time.Duration) error {
	if long <= short {
		return fmt.Errorf("%s (%s) must be longer than %s (%s)", longKey, long, shortKey, short)
	}
	return nil
}

// NextRound is an interval from now. Jitter is subtracted, so that a round is never late (RFC 5148).
func NextRound(env protocol.Env, now, interval, jitter time.Duration) time.Duration {
	return now + interval - protocol.Jitter(env.Rand(), min(jitter, interval/4))
}
