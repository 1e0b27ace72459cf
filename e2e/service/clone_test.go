//go:build service

package service_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/mcastd/mcastd/internal/lab/labtest"
)

// TestClone installs the programs from a clone, and removes the clone before it runs them.
func TestClone(t *testing.T) {
	t.Parallel()
	labtest.NeedNamespaces(t)
	checkout, err := filepath.Abs("../..")
	must(t, err)
	dir := t.TempDir()
	shell := func(script string) *exec.Cmd {
		cmd := exec.Command("sh", "-ec", script)
		cmd.Dir = dir
		cmd.Env = append(os.Environ(), "CHECKOUT="+checkout, "GOBIN="+dir+"/bin", "PATH="+dir+"/bin:"+os.Getenv("PATH"),
			"GIT_CONFIG_GLOBAL=/dev/null", "GIT_COMMITTER_DATE=2026-01-31T12:00:00Z")
		return cmd
	}
	// The origin is made from the working tree, so that changes are tested before they are committed.
	commit := output(t, shell(`git init --quiet --bare origin.git
		git --git-dir origin.git --work-tree "$CHECKOUT" add --all
		git --git-dir origin.git --work-tree "$CHECKOUT" -c user.name=test -c user.email=test@test.invalid commit --quiet -m Test
		git clone --quiet "file://$PWD/origin.git" clone
		cd clone
		GOFLAGS=-buildvcs=auto go install ./cmd/...
		go build -buildvcs=false -o ../unstamped ./cmd/mcastctl
		git rev-parse HEAD
		cd ..; rm -rf clone origin.git`))

	stamp := `\+git20260131120000\.` + commit[:7]
	for program, suffix := range map[string]string{"mcastd": stamp, "mcastctl": stamp, "mcastlab": stamp, "./unstamped": `\+devel`} {
		want := regexp.MustCompile(`^mcast\w+ \d+\.\d+\.\d+` + suffix + "$")
		if got := output(t, shell(program+" --version")); !want.MatchString(got) {
			t.Errorf("%s is version %q, want %s", program, got, want)
		}
	}

	line := newLine(t, filepath.Join(dir, "bin/mcastd"))
	must(t, line.StartDaemons(t.Context()))
	_, err = line.Node(1).Start(shell("exec mcastctl --socket " + line.Node(1).Socket() + " send 239.1.2.3 --rate 50 --duration 1m"))
	must(t, err)
	must(t, line.Node(3).Do(func() error {
		report := output(t, shell("mcastctl --socket "+line.Node(3).Socket()+" recv 239.1.2.3 --count 20 --json"))
		expectContains(t, report, line.Node(1).Address().String(), `"received": 20`, `"duplicates": 0`)
		return nil
	}))
}
