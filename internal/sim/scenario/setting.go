package scenario

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/internal/base/setting"
)

// Setting gives a dotted key a value, as written on a command line.
type Setting struct {
	Key, Value string

	inFile string // the element of the file's sweep.vary that it is from, if any
}

// ParseSetting reads KEY=VALUE.
func ParseSetting(text string) (Setting, error) {
	key, value, found := strings.Cut(text, "=")
	if key = strings.TrimSpace(key); !found || key == "" {
		return Setting{}, fmt.Errorf("%q is not KEY=VALUE: write one such as nodes.speed_mps=5", text)
	}
	return Setting{Key: key, Value: strings.TrimSpace(value)}, nil
}

// SettingError is the fault of a setting that the caller gave, not of the file.
type SettingError struct {
	Key   string
	Cause error
}

func (e *SettingError) Error() string { return e.Key + ": " + e.Cause.Error() }

func (e *SettingError) Unwrap() error { return e.Cause }

// covers reports whether a key is the setting's, or an element of it.
func (s Setting) covers(key string) bool {
	rest, found := strings.CutPrefix(setting.Fold(key), setting.Fold(s.Key))
	return found && (rest == "" || rest[0] == '[')
}

func sets(settings []Setting, key string) bool {
	return slices.ContainsFunc(settings, func(s Setting) bool { return s.covers(key) })
}

// makeWayFor drops what the file says that would clash with a setting, or override it.
func (s *Scenario) makeWayFor(setting Setting) {
	s.Sweep.Vary = slices.DeleteFunc(s.Sweep.Vary, func(axis Axis) bool { return setting.covers(axis.Key) })
	switch setting.Key {
	case "protocol":
		s.Sweep.Protocols = nil
	case "nodes.movement", "nodes.positions", "nodes.links":
		s.Nodes = Nodes{}
	}
	for i := range s.Traffic {
		switch t := &s.Traffic[i]; strings.TrimPrefix(setting.Key, fmt.Sprintf("traffic[%d].", i+1)) {
		case "senders", "sender_count":
			t.Senders, t.SenderCount = nil, 0
		case "receivers", "receiver_count":
			t.Receivers, t.ReceiverCount = nil, 0
		case "rate", "rate_per_sender", "total_rate":
			t.Rate, t.RatePerSender, t.TotalRate = 0, 0, 0
		}
	}
}
