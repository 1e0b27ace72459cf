// Package sweep runs a scenario for each protocol, parameter and seed, and
// sums up the results.
package sweep

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/scenario"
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
	grid, err := scenario.LoadSweep(path, settings, axes)
	if err != nil {
		return nil, err
	}
	s := &Sweep{Protocols: grid.Protocols, Axes: grid.Vary}
	for point := range grid.Points() {
		varied := grid.SettingsAt(point)
		loaded, err := scenario.Load(path, slices.Concat(settings, varied)...)
		if err != nil {
			return nil, explain(err, varied)
		}
		s.addRows(loaded, varied)
	}
	s.Title, s.Description = s.Rows[0].Scenario.Title, s.Rows[0].Scenario.Description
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

// explain says which row is at fault, unless the error names a setting already.
func explain(err error, varied []scenario.Setting) error {
	if _, named := errors.AsType[*scenario.SettingError](err); named || len(varied) == 0 {
		return err
	}
	texts := make([]string, len(varied))
	for i, setting := range varied {
		texts[i] = setting.Key + "=" + setting.Value
	}
	return fmt.Errorf("%w (with %s)", err, strings.Join(texts, ", "))
}
