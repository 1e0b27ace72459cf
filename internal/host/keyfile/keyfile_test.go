package keyfile

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/mcastd/mcastd/internal/operate/ctl"
	"github.com/mcastd/mcastd/internal/router/auth"
)

var one, two = strings.Repeat("5a", auth.KeySize), strings.Repeat("c3", auth.KeySize)

func load(t *testing.T, text string, mode fs.FileMode) ([]auth.Key, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "keys")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Chmod(path, mode); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func TestAKeyFileReadsTheSameHoweverItIsSaved(t *testing.T) {
	plain := one + "\n" + two + "\n"
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	for _, text := range []string{
		plain, utf16, "\ufeff" + plain, strings.ReplaceAll(plain, "\n", "\r\n"), strings.ToUpper(plain), strings.TrimSpace(plain),
		"# old\n  " + one + "\t# until May\n\n" + two + " \n" + one,
	} {
		if keys, err := load(t, text, 0o400); err != nil || len(keys) != 2 || keys[0]()[31] != 0x5a || keys[1]()[0] != 0xc3 {
			t.Errorf("%q: %d keys, %v", text, len(keys), err)
		}
	}
}

func TestRefusalsGiveTheLineAndNoKey(t *testing.T) {
	for text, want := range map[string]string{
		"":                         "keys: no key",
		"# " + one:                 "keys: no key",
		one + "\n" + two[1:]:       "keys:2: 63 digits",
		one + two:                  "keys:1: 128 digits",
		one + " " + two:            "keys:1: something other than hex",
		"0x" + one[2:]:             "keys:1: something other than hex",
		one + "\n" + manyKeys(4):   "keys:5: more than 4 keys",
		strings.Repeat(one, 2<<10): "larger than the limit",
	} {
		if _, err := load(t, text, 0o600); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "5a5a") {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func manyKeys(count int) (text string) {
	for range count {
		text += ctl.NewKeyLine()
	}
	return text
}

func TestAFileThatOthersCanReadOrChangeIsRefused(t *testing.T) {
	for _, mode := range []fs.FileMode{0o644, 0o640, 0o604, 0o620, 0o602} {
		if _, err := load(t, one, mode); err == nil || !strings.Contains(err.Error(), "chmod 600") {
			t.Errorf("mode %o: %v", mode, err)
		}
	}
}

func TestAKeyCannotBePrinted(t *testing.T) {
	keys, err := load(t, one, 0o600)
	if text := fmt.Sprintf("%v %#[1]v", struct{ keys []auth.Key }{keys}); err != nil || strings.Contains(text, "5a5a5a") || strings.Contains(text, "90 90") {
		t.Errorf("%s, %v", text, err)
	}
}

func FuzzParseKeys(f *testing.F) {
	f.Add("# a\n" + one + " #\n" + two)
	f.Fuzz(func(t *testing.T, text string) {
		keys, err := parse(text)
		for _, key := range keys {
			if !strings.Contains(strings.ToLower(text), fmt.Sprintf("%x", key())) {
				t.Error("a key that is not in the text")
			}
		}
		if (err == nil) != (len(keys) >= 1 && len(keys) <= auth.MaxKeys) {
			t.Errorf("%d keys, %v", len(keys), err)
		}
	})
}
