package replay

import (
	"fmt"
	"time"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/lab/air"
	"github.com/mcastd/mcastd/internal/lab/traffic"
)

// Result is what a replay's traffic cost and delivered.
type Result struct {
	// Packets counts those of senders that were up.
	Packets int
	// Copies is over all members. Its Sent is the copies that they were owed.
	Copies traffic.Tally
	Usage  air.Usage
	// Lag is the furthest that the replay fell behind the scenario's time.
	Lag time.Duration
}

func (r Result) String() string {
	table := new(cli.Table)
	table.Row("packets sent", r.Packets)
	table.Row("copies", r.Copies)
	table.Row("delivery ratio", quotient("%.3f", uint64(r.Copies.Delivered), r.Copies.Sent))
	table.Row("data frames a packet", quotient("%.2f", r.Usage.Data.Frames, r.Packets))
	table.Row("control frames", r.Usage.Control.Frames)
	table.Row("worst lag", r.Lag.Round(time.Millisecond))
	return table.String()
}

// quotient is empty if there is none.
func quotient(format string, dividend uint64, divisor int) string {
	if divisor == 0 {
		return ""
	}
	return fmt.Sprintf(format, float64(dividend)/float64(divisor))
}
