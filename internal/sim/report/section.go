package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/internal/sim/scenario"
	"github.com/mcastd/mcastd/internal/sim/sweep"
)

// section is what the page shows of one sweep.
type section struct {
	Number             int
	Title, Description string
	Facts              []string
	Seeds              int
	Galleries          []gallery
	// Unplotted says that the rows are too many to draw.
	Unplotted bool

	Axes    []scenario.Axis
	Columns []sweep.Column
	Rows    []tableRow

	Replay *replay
	// Point is the axes' values in the replay.
	Point     string
	Recording []byte
}

type tableRow struct {
	Values   []string
	Protocol string
	Color    string
	Figures  []figure
	// Opens marks the first of the protocols that share a point.
	Opens bool
}

type figure struct{ Mean, Interval string }

func newSection(number int, s *sweep.Sweep, r *replay) (section, error) {
	recording, err := r.pack()
	sec := section{
		Number: number, Title: cmp.Or(s.Title, "Simulation"), Description: s.Description,
		Facts: facts(s), Seeds: len(s.Rows[0].Runs), Unplotted: len(s.Rows) > maxPlottedRows,
		Axes: s.Axes, Columns: sweep.Columns(), Rows: tableRows(s),
		Replay: r, Point: strings.Join(settings(s, s.Rows[0]), ", "), Recording: recording,
	}
	if len(s.Rows) > 1 && !sec.Unplotted {
		sec.Galleries = append(sec.Galleries, comparison(s))
	}
	if len(s.Rows) == len(s.Protocols) {
		sec.Galleries = append(sec.Galleries, timeline(r))
	}
	return sec, err
}

// facts leaves out what differs between the rows.
func facts(s *sweep.Sweep) []string {
	of := func(row sweep.Row) []string {
		reach := fmt.Sprintf("%g m range", row.Scenario.Radio.RangeM)
		if row.Scenario.Nodes.Links != "" {
			reach = "links from a table"
		}
		return []string{
			count(row.Scenario.Nodes.Count, "node"),
			fmt.Sprintf("%g s", row.Scenario.Duration.Seconds()),
			reach,
			count(len(s.Protocols), "protocol"),
			count(len(row.Runs), "seed"),
		}
	}
	shared := of(s.Rows[0])
	for _, row := range s.Rows {
		own := of(row)
		shared = slices.DeleteFunc(shared, func(fact string) bool { return !slices.Contains(own, fact) })
	}
	return shared
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// settings has KEY = VALUE for each axis.
func settings(s *sweep.Sweep, row sweep.Row) []string {
	texts := make([]string, len(s.Axes))
	for i, axis := range s.Axes {
		texts[i] = axis.Key + " = " + row.Values[i]
	}
	return texts
}

func tableRows(s *sweep.Sweep) []tableRow {
	rows := make([]tableRow, len(s.Rows))
	for i, row := range s.Rows {
		protocol := row.Scenario.Protocol
		rows[i] = tableRow{Values: row.Values, Protocol: protocol, Color: penOf(protocol).hex(), Opens: i%len(s.Protocols) == 0}
		for _, column := range sweep.Columns() {
			mean, interval, _ := strings.Cut(column.Format(row), " ")
			rows[i].Figures = append(rows[i].Figures, figure{mean, interval})
		}
	}
	return rows
}
