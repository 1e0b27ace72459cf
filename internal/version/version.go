// Package version says which release a program was built from.
package version

import (
	"runtime/debug"
	"strings"
)

// release is set when a package is built:
//
//	-ldflags "-X github.com/mcastd/mcastd/internal/version.release=1.2.3"
var release string

// String returns the release, or else the version that Go stamps on a build
// from a clone, or else "devel".
func String() string {
	info, _ := debug.ReadBuildInfo()
	return choose(release, info)
}

func choose(release string, info *debug.BuildInfo) string {
	if release == "" && info != nil {
		release = info.Main.Version
	}
	if release == "" || release == "(devel)" {
		return "devel"
	}
	return strings.TrimPrefix(release, "v")
}
