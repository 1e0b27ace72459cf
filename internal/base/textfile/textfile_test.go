package textfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func read(t *testing.T, content string) (string, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path, 16)
}

func TestReadGivesTheSameTextHoweverSaved(t *testing.T) {
	for name, content := range map[string]string{
		"UTF-8":             "a\né",
		"UTF-8 with a mark": "\xef\xbb\xbfa\né",
		"CRLF":              "a\r\né",
		"CR":                "a\ré",
		"UTF-16LE":          "\xff\xfea\x00\r\x00\n\x00\xe9\x00",
		"UTF-16BE":          "\xfe\xff\x00a\x00\n\x00\xe9",
		"bare UTF-16LE":     "a\x00\n\x00\xe9\x00",
		"bare UTF-16BE":     "\x00a\x00\n\x00\xe9",
	} {
		if got, err := read(t, content); got != "a\né" || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestReadMakesOddSpacesPlain(t *testing.T) {
	for content, want := range map[string]string{
		"a\u00a0b\u202fc":                  "a b c",
		"\u3000a\u2009\tb":                 " a \tb",
		"a\u200b\u2060b":                   "ab",
		"\ufeffa\n\ufeffb":                 "a\nb",
		"\xff\xfea\x00\n\x00\xff\xfeb\x00": "a\nb",
	} {
		if got, err := read(t, content); got != want || err != nil {
			t.Errorf("%q: got %q, %v", content, got, err)
		}
	}
}

func TestReadRefuses(t *testing.T) {
	for content, want := range map[string]string{
		"a\ncaf\xe9":            "f:2: not UTF-8",
		"abc\x00":               "f:1: not UTF-8",
		"\xff\xfea":             "half a character",
		strings.Repeat("a", 17): "limit of 16 bytes",
	} {
		if _, err := read(t, content); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", content, err, want)
		}
	}
	if _, err := Read(t.TempDir(), 16); err == nil || !strings.Contains(err.Error(), "is a directory: name a text file") {
		t.Errorf("a directory: got %v", err)
	}
}
