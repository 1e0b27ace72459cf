// Package tomlfile binds TOML files strictly to structs. Every refusal is one
// line with the file, line, key, cause and cure.
//
// A struct arrives holding its defaults, and these fields of it are keys:
//
//	Period time.Duration  `toml:"period" range:"10ms,1m"` // inclusive limits
//	Flows  []Flow         `toml:"flow"`                   // an array of tables
//	Nodes  map[string]Pos `toml:"node"`                   // names the file chooses
//	Extra  map[string]any `toml:",inline"`                // names the program chooses
//	Common                                                // embedded: flattened
//
// Each entry of an inline map is a pointer to a struct, and is a table beside
// the other fields. A table's rules across keys go in a Validate() error method.
// Elements of arrays are counted from 1, as in flow[2].rate.
package tomlfile

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"

	"github.com/mcastd/mcastd/internal/base/setting"
	"github.com/mcastd/mcastd/internal/base/textfile"
)

// File remembers where a file's keys stood.
type File struct {
	path  string
	lines map[string]int
}

// Load binds a file of at most limit bytes to the struct that root points to,
// and then calls Check.
func Load(path string, limit int64, root any) (*File, error) {
	text, err := textfile.Read(path, limit)
	if err != nil {
		return nil, err
	}
	var document map[string]any
	if _, err := toml.Decode(text, &document); err != nil {
		return nil, explainSyntax(path, text, err)
	}
	file := &File{path: path, lines: keyLines(text)}
	if err := (binder{root, file.lines}).bindRoot(document); err != nil {
		return nil, file.Locate(err)
	}
	if err := Check(root); err != nil {
		return nil, file.Locate(err)
	}
	return file, nil
}

func explainSyntax(path, text string, err error) error {
	syntax, ok := errors.AsType[toml.ParseError](err)
	if !ok {
		return fmt.Errorf("%s: %w", path, err)
	}
	cure := `write key = value, with names, addresses and durations in straight "quotes"`
	cause := strings.NewReplacer("\n", `\n`, `'\x00'`, "the end of the file").Replace(strings.TrimSuffix(syntax.Message, "."))
	key := syntax.LastKey
	switch {
	case strings.Contains(cause, "already"):
		cure = "give it only once"
	case strings.Contains(cause, "table name"), strings.Contains(cause, "table array name"):
		key, cure = "", "write a heading as [name], or as [[name]] if it may be repeated" // The last key is of the table before.
	}
	if !strings.Contains(cause, key) {
		cause = key + ": " + cause
	}
	line := syntax.Position.Line
	if strings.Contains(cause, `'\n'`) { // The parser may have counted the line end that it met.
		line = 1 + strings.Count(text[:min(max(syntax.Position.Start, 0), len(text))], "\n")
	}
	return fmt.Errorf("%s:%d: %s: %s", path, line, cause, cure)
}

// Set gives a dotted key a value from a command line, where text needs no
// quotes and a list no brackets. Call Check after the last Set.
func Set(root any, key, text string) error {
	var value any = argument(text)
	for _, step := range slices.Backward(strings.Split(key, ".")) {
		name, rest, indexed := strings.Cut(step, "[")
		if indexed {
			number, err := strconv.Atoi(strings.TrimSuffix(rest, "]"))
			if err != nil {
				return setting.Refuse(key, "not a key: number an element as in %s[1]", name)
			}
			value = element{number, value}
		}
		value = map[string]any{name: value}
	}
	return binder{root: root}.bindRoot(value)
}

// Check calls the Validate method of every table and embedded struct in root,
// innermost first. Root's own is left to the caller, for it may need values
// from elsewhere, and may itself call Check.
func Check(root any) error {
	return checkWithin("", reflect.ValueOf(root).Elem())
}

func checkWithin(key string, value reflect.Value) error {
	for _, part := range parts(key, value) {
		inner := indirect(part.value)
		if !inner.IsValid() {
			continue
		}
		if err := checkWithin(part.key, inner); err != nil {
			return err
		}
		if err := validate(inner); err != nil {
			if refusal, ok := errors.AsType[*setting.Error](err); ok {
				return &setting.Error{Key: join(part.key, refusal.Key), Cause: refusal.Cause}
			}
			return &setting.Error{Key: part.key, Cause: err}
		}
	}
	return nil
}

func validate(value reflect.Value) error {
	if !value.CanInterface() {
		return nil // an unexported embedded struct, whose method its owner has
	}
	if !value.CanAddr() {
		value = addressableCopy(value)
	}
	if table, ok := reflect.TypeAssert[interface{ Validate() error }](value.Addr()); ok {
		return table.Validate()
	}
	return nil
}

// Locate puts the file before an error, and the line too if the error is from
// setting.Refuse or Check.
func (f *File) Locate(err error) error {
	if refusal, ok := errors.AsType[*setting.Error](err); ok {
		for _, key := range suspects(refusal) {
			if line, ok := f.lines[setting.Fold(key)]; ok {
				return fmt.Errorf("%s:%d: %w", f.path, line, err)
			}
		}
	}
	return fmt.Errorf("%s: %w", f.path, err)
}

// suspects lists where the mistake may be, likeliest first: any key of the
// blamed table that the cause mentions, the blamed key, and the tables around it.
func suspects(e *setting.Error) []string {
	var keys []string
	for word := range strings.FieldsSeq(e.Cause.Error()) {
		keys = append(keys, join(e.Key, word))
	}
	for key := e.Key; key != ""; key = key[:max(0, strings.LastIndexAny(key, ".["))] {
		keys = append(keys, key)
	}
	return keys
}
