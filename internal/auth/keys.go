package auth

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/mcastd/mcastd/internal/textfile"
)

const (
	// MaxKeys is how many may be in use at once. Each adds a tag to every frame.
	MaxKeys      = 4
	keySize      = 32
	maxFileBytes = 64 << 10
)

// Key is a shared secret. It is a function so that nothing which prints or encodes
// a value can reach the bytes.
type Key func() [keySize]byte

// KeyOf wraps a secret.
func KeyOf(secret [keySize]byte) Key { return func() [keySize]byte { return secret } }

// NewKeyLine returns a random key as a line of a key file.
func NewKeyLine() string {
	var secret [keySize]byte
	_, _ = rand.Read(secret[:]) // It never fails.
	return hex.EncodeToString(secret[:]) + "\n"
}

// LoadKeys reads a key file. No error quotes from it.
func LoadKeys(path string) ([]Key, error) {
	text, err := textfile.Read(path, maxFileBytes)
	if err != nil {
		return nil, err
	}
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if exposed(info) {
		return nil, fmt.Errorf("%s: others can read or change this key file (mode %04o): run chmod 600 %[1]s", path, info.Mode().Perm())
	}
	keys, err := parseKeys(text)
	if err != nil {
		return nil, fmt.Errorf("%s%w", path, err)
	}
	return keys, nil
}

// exposed lets a service's own group read a file that root owns.
func exposed(info fs.FileInfo) bool {
	others := fs.FileMode(0o066)
	if stat, ok := info.Sys().(*syscall.Stat_t); ok && stat.Uid == 0 && os.Geteuid() != 0 && int(stat.Gid) == os.Getegid() {
		others = 0o026
	}
	return info.Mode()&others != 0
}

// parseKeys words its errors to follow the file's name.
func parseKeys(text string) ([]Key, error) {
	const cure = "give each line one key of 64 hex digits, as mcastctl keygen prints it"
	var keys []Key
	for i, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		if strings.Trim(line, "0123456789abcdefABCDEF") != "" {
			return nil, fmt.Errorf(":%d: something other than hex digits: %s", i+1, cure)
		}
		decoded, err := hex.DecodeString(line)
		if err != nil || len(decoded) != keySize {
			return nil, fmt.Errorf(":%d: %d digits: %s", i+1, len(line), cure)
		}
		secret := [keySize]byte(decoded)
		if slices.ContainsFunc(keys, func(k Key) bool { return k() == secret }) {
			continue
		}
		if keys = append(keys, KeyOf(secret)); len(keys) > MaxKeys {
			return nil, fmt.Errorf(":%d: more than %d keys: remove those that no node uses alone", i+1, MaxKeys)
		}
	}
	if len(keys) == 0 {
		return nil, fmt.Errorf(": no key: %s", cure)
	}
	return keys, nil
}
