package version

import (
	"runtime/debug"
	"testing"
)

func TestDescribe(t *testing.T) {
	commit := func(modified string) []debug.BuildSetting {
		return []debug.BuildSetting{
			{Key: "vcs.revision", Value: "0123abcdef0123abcdef0123abcdef0123abcdef"},
			{Key: "vcs.time", Value: "2026-01-31T13:00:00+01:00"},
			{Key: "vcs.modified", Value: modified},
		}
	}
	for _, test := range []struct {
		name, module string
		settings     []debug.BuildSetting
		suffix       string
	}{
		{"the tagged commit", "v" + release, commit("false"), ""},
		{"the tag, from a module proxy", "v" + release, nil, ""},
		{"the tagged commit with changes", "v" + release + "+dirty", commit("true"), "+git20260131120000.0123abc.dirty"},
		{"another commit", "v0.0.0-20260131120000-0123abcdef01", commit("false"), "+git20260131120000.0123abc"},
		{"a tag that the source does not claim", "v99.0.0", commit("false"), "+git20260131120000.0123abc"},
		{"no record of a commit", "(devel)", nil, "+devel"},
	} {
		got := describe(&debug.BuildInfo{Main: debug.Module{Version: test.module}, Settings: test.settings})
		if want := release + test.suffix; got != want {
			t.Errorf("%s: got %q, want %q", test.name, got, want)
		}
	}
}
