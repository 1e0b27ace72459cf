// Package timers checks the rules that relate a protocol's timers to each other.
package timers

import (
	"fmt"
	"time"
)

// Longer is an error that names both keys, unless the first is the longer.
func Longer(longKey string, long time.Duration, shortKey string, short time.Duration) error {
	if long <= short {
		return fmt.Errorf("%s (%s) must be longer than %s (%s)", longKey, long, shortKey, short)
	}
	return nil
}
