// Package socketpath says where the control socket may be.
package socketpath

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// Default is where the daemon listens unless told otherwise.
const Default = "/run/mcastd/mcastd.sock"

// Check reports whether a Unix socket could have this path.
func Check(path string) error {
	const longest = len(unix.RawSockaddrUnix{}.Path) - 1
	switch {
	case path == "" || path[0] == '@':
		return fmt.Errorf("socket path %q names no file: give one such as %s", path, Default)
	case len(path) > longest:
		return fmt.Errorf("socket path %s has %d bytes and Linux allows %d: choose a shorter one", path, len(path), longest)
	}
	return nil
}
