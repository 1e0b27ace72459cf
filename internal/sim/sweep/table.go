package sweep

import (
	"fmt"
	"io"
	"strings"
	"unicode"

	"github.com/mcastd/mcastd/internal/base/cli"
)

// Column is a metric as people read it.
type Column struct {
	Metric Metric
	// Heading is short, and Label says it in full.
	Heading, Label string
	// Scale turns the metric into the unit of the heading.
	Scale    float64
	Decimals int
}

// Columns are the metrics that tables and plots show.
func Columns() []Column {
	return []Column{
		{"delivery_ratio", "DELIVERY", "Delivery ratio", 1, 3},
		{"reachable_ratio", "REACHABLE", "Share that was reachable", 1, 3},
		{"data_frames_per_delivery", "DATA/DELIVERY", "Data frames a delivery", 1, 2},
		{"control_frames", "CONTROL", "Control frames", 1, 0},
		{"control_bytes_per_byte", "CONTROL B/B", "Control bytes a byte delivered", 1, 3},
		{"airtime_s", "AIRTIME S", "Airtime (s)", 1, 1},
		{"throughput_bps", "KBIT/S", "Throughput (kbit/s)", 1e-3, 1},
		{"mean_latency_s", "MEAN MS", "Mean latency (ms)", 1e3, 1},
		{"p95_latency_s", "P95 MS", "95th percentile of latency (ms)", 1e3, 1},
	}
}

// Format writes a row's mean, and its interval if it has one.
func (c Column) Format(row Row) string {
	e := row.Estimate(c.Metric)
	if len(row.Runs) == 1 {
		return fmt.Sprintf("%.*f", c.Decimals, c.Scale*e.Mean)
	}
	return fmt.Sprintf("%.*f ±%.*f", c.Decimals, c.Scale*e.Mean, c.Decimals, c.Scale*e.CI95)
}

// WriteTable prints each sweep as aligned columns.
func WriteTable(w io.Writer, sweeps []*Sweep) error {
	texts := make([]string, len(sweeps))
	for i, s := range sweeps {
		texts[i] = s.table()
	}
	_, err := io.WriteString(w, strings.Join(texts, "\n"))
	return err
}

func (s *Sweep) table() string {
	var headings []string
	for _, axis := range s.Axes {
		headings = append(headings, printable(axis.Key))
	}
	headings = append(headings, "PROTOCOL")
	for _, column := range Columns() {
		headings = append(headings, column.Heading)
	}
	table := cli.NewTable(headings...)
	for _, row := range s.Rows {
		var cells []any
		for _, value := range row.Values {
			cells = append(cells, printable(value))
		}
		cells = append(cells, row.Scenario.Protocol)
		for _, column := range Columns() {
			cells = append(cells, column.Format(row))
		}
		table.Row(cells...)
	}
	text := table.String()
	if seeds := len(s.Rows[0].Runs); seeds > 1 {
		text += fmt.Sprintf("Means of %d seeds, with 95 %% intervals.\n", seeds)
	}
	if s.Title != "" {
		text = printable(s.Title) + "\n" + text
	}
	return text
}

// printable keeps a scenario's text from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}
