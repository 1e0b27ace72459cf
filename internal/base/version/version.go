// Package version says what source a program was built from.
package version

import (
	"fmt"
	"runtime/debug"
	"time"
)

// release is the latest one. Raise it in the commit that gets the next tag.
const release = "1.0.0"

// String returns one of these, which Debian sorts in this order:
//
//	1.0.0                            the commit tagged v1.0.0
//	1.0.0+devel                      a commit that Go did not record
//	1.0.0+git20260131120000.0123abc  any other commit: its time in UTC, and its hash
//
// The last ends in ".dirty" if the tree had changes.
func String() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		info = new(debug.BuildInfo)
	}
	return describe(info)
}

func describe(info *debug.BuildInfo) string {
	if info.Main.Version == "v"+release {
		return release
	}
	settings := map[string]string{}
	for _, setting := range info.Settings {
		settings[setting.Key] = setting.Value
	}
	committed, err := time.Parse(time.RFC3339, settings["vcs.time"])
	if err != nil {
		return release + "+devel"
	}
	name := fmt.Sprintf("%s+git%s.%.7s", release, committed.UTC().Format("20060102150405"), settings["vcs.revision"])
	if settings["vcs.modified"] == "true" {
		name += ".dirty"
	}
	return name
}
