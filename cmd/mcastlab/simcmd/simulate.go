package simcmd

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/sim/report"
	"github.com/mcastd/mcastd/internal/sim/sweep"
)

func (o *options) simulate(cmd *cobra.Command, sweeps []*sweep.Sweep) error {
	if o.report != "" {
		if err := checkWritable(o.report); err != nil {
			return fmt.Errorf("cannot write the report: %w", err)
		}
	}
	bar := newBar(cmd.ErrOrStderr(), sweep.Simulated(sweeps))
	err := sweep.Run(cmd.Context(), sweeps, o.jobs, func(done time.Duration) {
		_ = bar.Add64(done.Microseconds())
		_ = bar.RenderBlank() // Adding draws only a new per cent, which may be minutes away.
	})
	_ = bar.Finish()
	if err != nil {
		return err
	}
	write := sweep.WriteTable
	if o.json {
		write = sweep.WriteJSON
	} else if o.csv {
		write = sweep.WriteCSV
	}
	if err := write(cmd.OutOrStdout(), sweeps); err != nil || o.report == "" {
		return err
	}
	var page bytes.Buffer
	if err := report.Write(cmd.Context(), &page, sweeps); err != nil {
		return err
	}
	return os.WriteFile(o.report, page.Bytes(), 0o666)
}

// checkWritable finds a bad path before the runs do, and leaves an earlier report as it is.
func checkWritable(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil {
		return errors.Join(file.Close(), os.Remove(path))
	}
	if errors.Is(err, os.ErrExist) {
		if file, err = os.OpenFile(path, os.O_WRONLY, 0); err == nil {
			return file.Close()
		}
	}
	return err
}

// newBar shows itself only on a terminal.
func newBar(w io.Writer, total time.Duration) *progressbar.ProgressBar {
	return progressbar.NewOptions64(total.Microseconds(),
		progressbar.OptionSetWriter(w), progressbar.OptionSetVisibility(cli.Terminal(w) != nil),
		progressbar.OptionSetDescription("simulating"), progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionClearOnFinish())
}
