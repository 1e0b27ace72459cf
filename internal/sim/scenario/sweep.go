package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/internal/base/setting"
	"github.com/mcastd/mcastd/internal/router/protocols"
)

const (
	maxRows = 10000
	maxRuns = 100000
)

// Sweep is the [sweep] table: the runs to compare.
type Sweep struct {
	// Protocols, if there are any, take the place of the scenario's one.
	Protocols []string `toml:"protocols"`
	// Seeds is how many seeds to run, counting up from the scenario's.
	Seeds int    `toml:"seeds" range:"1,10000"`
	Vary  []Axis `toml:"vary"`
}

// Validate gives the protocols their usual spelling.
func (s *Sweep) Validate() error {
	for i, name := range s.Protocols {
		choice, err := protocols.Lookup(name)
		if err != nil {
			return setting.Refuse("protocols", "%w", err)
		}
		if slices.Contains(s.Protocols[:i], choice.Name) {
			return setting.Refuse("protocols", "%s is listed twice: keep one", choice.Name)
		}
		s.Protocols[i] = choice.Name
	}
	return nil
}

// LoadSweep reads only what says which runs to make, for a key that is varied may
// be one without which the scenario is incomplete. Any axes that are given replace
// the file's. The result has at least one protocol.
func LoadSweep(path string, settings []Setting, axes []Axis) (Sweep, error) {
	s, from, err := read(path, settings)
	if err != nil {
		return Sweep{}, err
	}
	if len(axes) > 0 {
		s.Sweep.Vary = axes
	}
	if len(s.Sweep.Protocols) == 0 {
		s.Sweep.Protocols = []string{s.Protocol}
	}
	for _, setting := range s.Sweep.SettingsAt(0) {
		if sets(from.settings, setting.Key) {
			return Sweep{}, from.blameSetting(setting, errors.New("it is given twice: list all its values in one place"))
		}
		from.settings = slices.Concat(from.settings, []Setting{setting})
	}
	if rows := s.Sweep.Points() * len(s.Sweep.Protocols); rows > maxRows || rows*s.Sweep.Seeds > maxRuns {
		return Sweep{}, from.blame(setting.Refuse("sweep", "it is past the limit of %d rows or %d runs: vary less, or average fewer seeds", maxRows, maxRuns))
	}
	return s.Sweep, nil
}

// Points counts the combinations of the axes' values, as far as one past the limit.
func (s *Sweep) Points() int {
	points := 1
	for _, axis := range s.Vary {
		points = min(points*len(axis.Values), maxRows+1)
	}
	return points
}

// SettingsAt is one of those combinations. They are numbered from 0, the last axis fastest.
func (s *Sweep) SettingsAt(point int) []Setting {
	settings := make([]Setting, len(s.Vary))
	for i, axis := range slices.Backward(s.Vary) {
		settings[i] = Setting{Key: axis.Key, Value: axis.Values[point%len(axis.Values)], inFile: axis.inFile}
		point /= len(axis.Values)
	}
	return settings
}

// Axis is a key and the values to try for it, written as KEY=VALUE,VALUE.
type Axis struct {
	Key    string
	Values []string

	inFile string // as in Setting
}

// UnmarshalText splits the values at the commas outside brackets.
func (a *Axis) UnmarshalText(text []byte) error {
	setting, err := ParseSetting(string(text))
	if err != nil {
		return err
	}
	if table, _, _ := strings.Cut(setting.Key, "."); table == "sweep" || table == "protocol" || table == "seed" {
		return fmt.Errorf("%s cannot be varied: list the protocols, or count the seeds", setting.Key)
	}
	*a = Axis{Key: setting.Key}
	depth, from := 0, 0
	for i, c := range setting.Value + "," {
		switch {
		case c == '[':
			depth++
		case c == ']':
			depth--
		case c == ',' && depth == 0:
			a.Values, from = append(a.Values, strings.TrimSpace(setting.Value[from:i])), i+1
		}
	}
	if depth != 0 || slices.Contains(a.Values, "") {
		return fmt.Errorf("%q is not a list of values: write one such as nodes.speed_mps=1,5,10", text)
	}
	return nil
}
