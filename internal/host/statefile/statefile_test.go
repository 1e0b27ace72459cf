package statefile_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/host/statefile"
)

func TestAListIsKeptAndAnEmptyOneLeavesNoFile(t *testing.T) {
	dir := t.TempDir()
	file := statefile.File[int](filepath.Join(dir, "list"))
	for _, want := range [][]int{nil, {1, 2}, {3}, nil} {
		if err := file.Save(want); err != nil {
			t.Fatal(err)
		}
		got, err := file.Load(func(warning string) { t.Error(warning) })
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("loaded %v, %v after saving %v", got, err, want)
		}
		if files, _ := os.ReadDir(dir); len(files) != min(len(want), 1) {
			t.Errorf("saving %v left the files %v", want, files)
		}
	}
}

func TestAFileThatCannotBeUsedIsKeptAside(t *testing.T) {
	for content, fault := range map[string]string{
		``:                                   "damaged",
		`{"version": 1, "entries": [1,`:      "damaged",
		`{"version": 1, "entries": ["a"]}`:   "damaged",
		`{"entries": [1]}`:                   "damaged",
		`{"version": 2, "entries": {"a":1}}`: "newer",
	} {
		path := filepath.Join(t.TempDir(), "list")
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		var warning string
		got, err := statefile.File[int](path).Load(func(text string) { warning = text })
		if len(got) > 0 || err != nil || !strings.Contains(warning, fault) {
			t.Fatalf("%q: loaded %v, %v with the warning %q", content, got, err, warning)
		}
		_, aside, _ := strings.Cut(warning, "keeping it as ")
		if kept, err := os.ReadFile(aside); err != nil || string(kept) != content {
			t.Errorf("%q was kept as %q, %v", content, kept, err)
		}
	}
}

func TestAFailedSaveNamesTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "missing", "list")
	if err := statefile.File[int](path).Save([]int{1}); err == nil || !strings.Contains(err.Error(), path) {
		t.Errorf("got %v", err)
	}
}
