package lab

import (
	"context"
	"time"
)

// Sleep waits for a time, and fails if ctx ends.
func Sleep(ctx context.Context, duration time.Duration) error {
	select {
	case <-time.After(duration):
	case <-ctx.Done():
	}
	return ctx.Err()
}
