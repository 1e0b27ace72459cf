// Package report writes the results of sweeps as one self-contained web page.
package report

import (
	"context"
	"io"

	"github.com/mcastd/mcastd/internal/sim/sweep"
)

// Write draws sweeps that have been run.
func Write(ctx context.Context, w io.Writer, sweeps []*sweep.Sweep) error {
	return sweep.WriteTable(w, sweeps)
}
