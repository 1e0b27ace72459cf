package replay

import (
	"context"
	"sync"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
)

// clock is the scenario's time. It stands at zero until it is started.
type clock struct {
	mu      sync.Mutex
	started time.Time
	lag     time.Duration
}

func (c *clock) start() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.started = time.Now()
}

func (c *clock) now() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.started.IsZero() {
		return 0
	}
	return time.Since(c.started)
}

// await returns at a time of the scenario, and notes how late that is.
func (c *clock) await(ctx context.Context, at time.Duration) error {
	err := lab.Sleep(ctx, at-c.now())
	late := c.now() - at
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lag = max(c.lag, late)
	return err
}

func (c *clock) worstLag() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.lag
}
