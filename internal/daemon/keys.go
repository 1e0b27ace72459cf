package daemon

import (
	"context"
	"os"
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/auth"
)

// loadKeys returns none if no file is named.
func loadKeys(path string) ([]auth.Key, error) {
	if path == "" {
		return nil, nil
	}
	return auth.LoadKeys(path)
}

func (d *daemon) announceKeys(keys []auth.Key) {
	if len(keys) == 0 {
		d.log.Warn("the mesh is open: anyone in range can send into it. To prevent that, give every node a --key-file from mcastctl keygen")
		return
	}
	d.log.Info("frames are signed", zap.String("key_file", d.cfg.KeyFile), zap.Int("keys", len(keys)))
}

// followKeys reads the key file again at each signal, until ctx ends.
func (d *daemon) followKeys(ctx context.Context, hangups <-chan os.Signal) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-hangups:
		}
		keys, err := loadKeys(d.cfg.KeyFile)
		if err != nil {
			d.log.Error("the keys stay as they were", zap.Error(err))
			continue
		}
		d.do(func(r *router, _ time.Duration) {
			r.keys = keys
			r.node.SetKeys(keys)
		})
		d.announceKeys(keys)
	}
}
