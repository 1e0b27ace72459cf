package sweep

import (
	"encoding/csv"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/mcastd/mcastd/internal/base/cli"
)

// WriteJSON prints an object for each row: alone if there is one, and otherwise in a list.
func WriteJSON(w io.Writer, sweeps []*Sweep) error {
	var objects []map[string]any
	for _, s := range sweeps {
		for _, row := range s.Rows {
			objects = append(objects, s.object(row))
		}
	}
	if len(objects) == 1 {
		return cli.WriteJSON(w, objects[0])
	}
	return cli.WriteJSON(w, objects)
}

func (s *Sweep) object(row Row) map[string]any {
	parameters := map[string]string{}
	for i, axis := range s.Axes {
		parameters[axis.Key] = row.Values[i]
	}
	object := map[string]any{
		"scenario": s.Title, "protocol": row.Scenario.Protocol, "parameters": parameters,
		"seed": row.Scenario.Seed, "seeds": len(row.Runs),
	}
	intervals := map[Metric]float64{}
	for _, metric := range metrics {
		e := row.Estimate(metric)
		object[string(metric)], intervals[metric] = e.Mean, e.CI95
	}
	if len(row.Runs) > 1 {
		object["ci95"], object["runs"] = intervals, row.Runs
	}
	return object
}

// WriteCSV prints one table, with a column for each key that any sweep varies.
func WriteCSV(w io.Writer, sweeps []*Sweep) error {
	var keys []string
	for _, s := range sweeps {
		for _, axis := range s.Axes {
			if !slices.Contains(keys, axis.Key) {
				keys = append(keys, axis.Key)
			}
		}
	}
	headings := slices.Concat([]string{"scenario", "protocol"}, keys, []string{"seed", "seeds"})
	for _, metric := range metrics {
		headings = append(headings, string(metric), string(metric)+"_ci95")
	}
	records := [][]string{headings}
	for _, s := range sweeps {
		for _, row := range s.Rows {
			records = append(records, s.record(row, keys))
		}
	}
	return csv.NewWriter(w).WriteAll(records)
}

func (s *Sweep) record(row Row, keys []string) []string {
	values := make([]string, len(keys))
	for i, axis := range s.Axes {
		value := row.Values[i]
		if !plainNumber.MatchString(value) {
			value = inert(value)
		}
		values[slices.Index(keys, axis.Key)] = value
	}
	record := slices.Concat([]string{inert(s.Title), row.Scenario.Protocol}, values,
		[]string{strconv.FormatUint(row.Scenario.Seed, 10), strconv.Itoa(len(row.Runs))})
	for _, metric := range metrics {
		e, interval := row.Estimate(metric), ""
		if len(row.Runs) > 1 {
			interval = strconv.FormatFloat(e.CI95, 'f', -1, 64)
		}
		record = append(record, strconv.FormatFloat(e.Mean, 'f', -1, 64), interval)
	}
	return record
}

var plainNumber = regexp.MustCompile(`^-?[0-9]*\.?[0-9]+$`)

// inert keeps a spreadsheet from running text as a formula.
func inert(text string) string {
	if text = strings.TrimSpace(printable(text)); strings.IndexAny(text, "=+-@") == 0 {
		return "'" + text
	}
	return text
}
