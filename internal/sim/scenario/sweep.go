package scenario

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/internal/protocols"
	"github.com/mcastd/mcastd/internal/tomlfile"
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
			return tomlfile.Refuse("protocols", "%w", err)
		}
		if slices.Contains(s.Protocols[:i], choice.Name) {
			return tomlfile.Refuse("protocols", "%s is listed twice: keep one", choice.Name)
		}
		s.Protocols[i] = choice.Name
	}
	for i, axis := range s.Vary {
		if slices.ContainsFunc(s.Vary[:i], func(other Axis) bool { return other.Key == axis.Key }) {
			return tomlfile.Refuse("vary", "%s comes twice: give all its values at once", axis.Key)
		}
	}
	return nil
}

// Axis is a key and the values to try for it, written as KEY=VALUE,VALUE.
type Axis struct {
	Key    string
	Values []string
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
