// Package sweep runs a scenario for each protocol, parameter and seed, and
// sums up the results.
package sweep

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/scenario"
)

const (
	maxRows = 10000
	maxRuns = 100000
)

// Sweep is all the runs of one scenario.
type Sweep struct {
	Title, Description string
	// Protocols and Axes are what the rows differ in.
	Protocols []string
	Axes      []scenario.Axis
	// Rows are in order of the axes' values, and then of protocol.
	Rows []Row
}

// Row is the runs that differ only in their seed.
type Row struct {
	Scenario *scenario.Scenario
	// Values has one value for each axis.
	Values []string
	// Runs has room for each seed, counting up from the scenario's. Run fills it.
	Runs []sim.Result
}

// Plan reads a scenario and checks every row of it, so that a mistake is found
// before anything runs. Protocols and axes that are given replace the file's.
func Plan(path string, settings []scenario.Setting, axes []scenario.Axis) (*Sweep, error) {
	// A key that is varied may be one without which the scenario is incomplete.
	base, err := scenario.Load(path, slices.Concat(settings, settingsAt(axes, 0))...)
	if err != nil {
		return nil, err
	}
	if len(axes) > 0 {
		base.Sweep.Vary = axes
	}
	if err := base.Sweep.Validate(); err != nil {
		return nil, err
	}
	s := &Sweep{Title: base.Title, Description: base.Description, Protocols: base.Sweep.Protocols, Axes: base.Sweep.Vary}
	if len(s.Protocols) == 0 {
		s.Protocols = []string{base.Protocol}
	}
	points := 1
	for _, axis := range s.Axes {
		points = min(points*len(axis.Values), maxRows+1)
	}
	if rows := points * len(s.Protocols); rows > maxRows || rows*base.Sweep.Seeds > maxRuns {
		return nil, fmt.Errorf("the sweep is past the limit of %d rows or %d runs: vary less, or use fewer seeds", maxRows, maxRuns)
	}
	for point := range points {
		varied := settingsAt(s.Axes, point)
		loaded, err := scenario.Load(path, slices.Concat(settings, varied)...)
		if err != nil {
			return nil, fmt.Errorf("%w (with %s)", err, describe(varied))
		}
		s.addRows(loaded, varied)
	}
	return s, nil
}

func (s *Sweep) addRows(loaded *scenario.Scenario, varied []scenario.Setting) {
	for _, protocol := range s.Protocols {
		row := Row{Scenario: new(*loaded), Runs: make([]sim.Result, loaded.Sweep.Seeds)}
		row.Scenario.Protocol = protocol
		for _, setting := range varied {
			row.Values = append(row.Values, setting.Value)
		}
		s.Rows = append(s.Rows, row)
	}
}

// settingsAt numbers the combinations of the axes' values, the last axis fastest.
func settingsAt(axes []scenario.Axis, point int) []scenario.Setting {
	settings := make([]scenario.Setting, len(axes))
	for i, axis := range slices.Backward(axes) {
		settings[i] = scenario.Setting{Key: axis.Key, Value: axis.Values[point%len(axis.Values)]}
		point /= len(axis.Values)
	}
	return settings
}

func describe(settings []scenario.Setting) string {
	texts := make([]string, len(settings))
	for i, setting := range settings {
		texts[i] = setting.Key + "=" + setting.Value
	}
	return strings.Join(texts, ", ")
}
