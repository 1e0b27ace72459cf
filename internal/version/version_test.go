package version

import (
	"runtime/debug"
	"testing"
)

func TestChoose(t *testing.T) {
	built := func(version string) *debug.BuildInfo {
		return &debug.BuildInfo{Main: debug.Module{Version: version}}
	}
	for _, test := range []struct {
		release string
		info    *debug.BuildInfo
		want    string
	}{
		{"1.2.3", built("v0.1.0"), "1.2.3"},
		{"v1.2.3", nil, "1.2.3"},
		{"", built("v0.1.0+dirty"), "0.1.0+dirty"},
		{"", built("(devel)"), "devel"},
		{"", nil, "devel"},
	} {
		if got := choose(test.release, test.info); got != test.want {
			t.Errorf("choose(%q, %v) = %q, want %q", test.release, test.info, got, test.want)
		}
	}
}
