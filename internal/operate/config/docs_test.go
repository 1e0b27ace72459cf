package config

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"

	"github.com/mcastd/mcastd/internal/base/tomlfile"
)

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// readFiles joins the files that match the patterns.
func readFiles(t *testing.T, patterns ...string) string {
	t.Helper()
	var text strings.Builder
	for _, pattern := range patterns {
		paths, _ := filepath.Glob(pattern)
		for _, path := range paths {
			text.WriteString(readFile(t, path))
		}
	}
	return text.String()
}

// expectEveryDefault fails unless text sets every key, each to its default.
func expectEveryDefault(t *testing.T, text string) {
	t.Helper()
	got, err := load(t, text)
	if err != nil {
		t.Fatal(err)
	}
	expectSame(t, Default(), got)
	meta, err := toml.Decode(text, new(any))
	if err != nil {
		t.Fatal(err)
	}
	for _, key := range tomlfile.Keys(&got) {
		if key.Name != "rule" && !meta.IsDefined(strings.Split(key.Name, ".")...) {
			t.Errorf("%s (default %v) is missing", key.Name, key.Value)
		}
	}
}

func TestReferenceFileHasEveryKeyAtItsDefault(t *testing.T) {
	commentedKey := regexp.MustCompile(`(?m)^#(\w+ = )`)
	expectEveryDefault(t, commentedKey.ReplaceAllString(readFiles(t, "../../../configs/mcastd.toml", "../../../configs/protocols/*.toml"), "$1"))
}

func TestManualHasEveryKeyWithItsDefaultAndRange(t *testing.T) {
	rows := manualRows(readFiles(t, "../../../docs/configuration.md", "../../../docs/protocols/*.md"))
	var text strings.Builder
	for key, row := range rows {
		text.WriteString(key + " = " + row.value + "\n")
	}
	expectEveryDefault(t, text.String())
	for _, key := range tomlfile.Keys(new(Default())) {
		if want := strings.Replace(key.Range, ",", " to ", 1); rows[key.Name].limits != want {
			t.Errorf("%s has the range %q, and the manual says %q", key.Name, want, rows[key.Name].limits)
		}
	}
}

type manualRow struct{ value, limits string }

// manualRows gives each row to every [table] that its heading names, so a later
// section can give one protocol a default of its own.
func manualRows(manual string) map[string]manualRow {
	tableName := regexp.MustCompile(`\[([\w-]+)\]`)
	keyRow := regexp.MustCompile("^\\| `(\\w+)` \\| `(.+?)` \\|(.*?)\\|")
	rows := make(map[string]manualRow)
	var prefixes []string
	for line := range strings.Lines(manual) {
		if strings.HasPrefix(line, "##") {
			prefixes = nil
			for _, table := range tableName.FindAllStringSubmatch(line, -1) {
				prefixes = append(prefixes, table[1]+".")
			}
			if strings.Contains(line, "Top of the file") {
				prefixes = []string{""}
			}
		} else if cells := keyRow.FindStringSubmatch(line); cells != nil {
			for _, prefix := range prefixes {
				rows[prefix+cells[1]] = manualRow{cells[2], strings.TrimSpace(cells[3])}
			}
		}
	}
	return rows
}

func TestSamplesCanRunADaemon(t *testing.T) {
	samples, _ := filepath.Glob("../../../configs/*.toml")
	if len(samples) < 2 {
		t.Fatalf("found only %v", samples)
	}
	for _, sample := range samples {
		c, err := Load(sample)
		if err != nil {
			t.Fatal(err)
		}
		if filepath.Base(sample) == "mcastd.toml" {
			expectSame(t, Default(), c)
		} else if err := c.Validate(); err != nil {
			t.Errorf("%s: %v", sample, err)
		}
	}
}
