package scenario

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/internal/base/setting"
	"github.com/mcastd/mcastd/internal/base/tomlfile"
)

const maxFileBytes = 4 << 20

// Load reads a scenario and applies settings to it. With no path, it starts from
// the defaults and one table of traffic.
func Load(path string, settings ...Setting) (*Scenario, error) {
	s, from, err := read(path, settings)
	if err != nil {
		return nil, err
	}
	if err := s.resolve(settings); err != nil {
		return nil, from.blame(err)
	}
	return s, nil
}

// read checks each table by itself.
func read(path string, settings []Setting) (*Scenario, origin, error) {
	s, from := defaults(), origin{settings: settings}
	if path == "" {
		s.Traffic = make([]Traffic, 1)
	} else {
		var err error
		if from.file, err = tomlfile.Load(path, maxFileBytes, s); err != nil {
			return nil, from, err
		}
		s.Title = cmp.Or(s.Title, strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)))
	}
	for i := range s.Sweep.Vary {
		s.Sweep.Vary[i].inFile = fmt.Sprintf("sweep.vary[%d]", i+1)
	}
	for _, given := range settings {
		s.makeWayFor(given)
	}
	for _, given := range settings {
		if err := tomlfile.Set(s, given.Key, given.Value); err != nil {
			_, cause := setting.Blamed(err)
			return nil, from, from.blameSetting(given, cause)
		}
	}
	s.Nodes.Movement = from.pathOf("nodes.movement", s.Nodes.Movement, filepath.Dir(path))
	s.Nodes.Links = from.pathOf("nodes.links", s.Nodes.Links, filepath.Dir(path))
	if err := tomlfile.Check(s); err != nil {
		return nil, from, from.blame(err)
	}
	return s, from, nil
}

// resolve checks the rules that span tables, and fills in the defaults that do.
func (s *Scenario) resolve(settings []Setting) error {
	// A sweep of the top speed may go below the least, and takes it along.
	if err := s.Nodes.checkSpeeds(); err != nil && !sets(settings, "nodes.speed_mps") {
		return err
	}
	if err := s.Nodes.resolve(s.Duration); err != nil {
		return err
	}
	if err := s.resolveSegments(); err != nil {
		return err
	}
	if err := s.resolveTraffic(); err != nil {
		return err
	}
	return s.resolveEvents()
}

// origin is where a scenario's values came from.
type origin struct {
	file     *tomlfile.File // or nil
	settings []Setting
}

func (o origin) settingOf(key string) (Setting, bool) {
	for _, given := range slices.Backward(o.settings) {
		if given.covers(key) {
			return given, true
		}
	}
	return Setting{}, false
}

// pathOf starts a key's path at the scenario's directory, unless it was typed on the command line.
func (o origin) pathOf(key, path, directory string) string {
	typed, found := o.settingOf(key)
	if path == "" || filepath.IsAbs(path) || found && typed.inFile == "" {
		return path
	}
	return filepath.Join(directory, path)
}

// blame leads a refusal to the setting or the line that gave its key a value.
func (o origin) blame(err error) error {
	key, cause := setting.Blamed(err)
	if given, found := o.settingOf(key); found {
		return o.blameSetting(given, cause)
	}
	if o.file == nil {
		return err
	}
	return o.file.Locate(err)
}

func (o origin) blameSetting(given Setting, cause error) error {
	err := &SettingError{given.Key, cause}
	if given.inFile == "" || o.file == nil {
		return err
	}
	return o.file.Locate(setting.Refuse(given.inFile, "%s", err.Error()))
}
