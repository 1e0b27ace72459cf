//go:build service

//nolint:thelper // the step is a subtest, and a failure should name its own line
package service_test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/mcastd/mcastd/internal/lab/labtest"
)

// profiles follows the guide, with the host's curl and Go since the container has neither.
func (in *installation) profiles(t *testing.T) {
	_, err := exec.LookPath("curl")
	labtest.Need(t, err)
	socket := fmt.Sprintf("/proc/%d/root/run/mcastd/mcastd.sock", in.init)
	file := filepath.Join(t.TempDir(), "profile")
	get := func(name string) (code string) {
		return output(t, exec.Command("curl", "--silent", "--show-error", "--unix-socket", socket,
			"--output", file, "--write-out", "%{http_code}", "http://mcastd/debug/pprof/"+name))
	}
	expectContains(t, get("heap"), "409")

	in.run(t, "sed -i '1i pprof = true' "+configFile+"; systemctl reload mcastd")
	// That is longer than any of the socket's timeouts.
	expectContains(t, get("profile?seconds=11"), "200")
	expectContains(t, output(t, exec.Command("go", "tool", "pprof", "-top", file)), "Type: cpu")
	expectContains(t, get("heap"), "200")
	expectContains(t, output(t, exec.Command("go", "tool", "pprof", "-top", file)), "Type: inuse_space")
	expectContains(t, get("trace"), "200")
	expectContains(t, output(t, exec.Command("go", "tool", "trace", "-d=footprint", file)), "EventBatch")

	in.run(t, "sed -i 1d "+configFile+"; systemctl reload mcastd")
	expectContains(t, get("heap"), "409")
	in.expectService(t)
}
