// Package keyfile reads the file of shared keys.
package keyfile

import (
	"encoding/hex"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/mcastd/mcastd/internal/base/textfile"
	"github.com/mcastd/mcastd/internal/router/auth"
)

const maxFileBytes = 64 << 10

// Load reads a key file. No error quotes from it.
func Load(path string) ([]auth.Key, error) {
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
	keys, err := parse(text)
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

// parse words its errors to follow the file's name.
func parse(text string) ([]auth.Key, error) {
	const cure = "give each line one key of 64 hex digits, as mcastctl keygen prints it"
	var keys []auth.Key
	for i, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		line = strings.TrimSpace(line)
		if line == "" {
			continue
		}
		if strings.Trim(line, "0123456789abcdefABCDEF") != "" {
			return nil, fmt.Errorf(":%d: something other than hex digits: %s", i+1, cure)
		}
		decoded, err := hex.DecodeString(line)
		if err != nil || len(decoded) != auth.KeySize {
			return nil, fmt.Errorf(":%d: %d digits: %s", i+1, len(line), cure)
		}
		secret := [auth.KeySize]byte(decoded)
		if slices.ContainsFunc(keys, func(k auth.Key) bool { return k() == secret }) {
			continue
		}
		keys = append(keys, auth.KeyOf(secret))
		if len(keys) > auth.MaxKeys {
			return nil, fmt.Errorf(":%d: more than %d keys: remove those that no node uses alone", i+1, auth.MaxKeys)
		}
	}
	if len(keys) == 0 {
		return nil, fmt.Errorf(": no key: %s", cure)
	}
	return keys, nil
}
