package released

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/lab/labtest"
)

// Tree is the directory of a release's source.
type Tree string

// Unpack returns the release's source, which lasts until the test ends. With no
// git or no history it skips the test, or fails it under CI=true.
func (r Release) Unpack(tb testing.TB) Tree {
	tb.Helper()
	root := Checkout(tb)
	archive := filepath.Join(tb.TempDir(), "release.tar")
	if _, err := run(root, "git", "archive", "--output", archive, r.Commit); err != nil {
		labtest.Need(tb, fmt.Errorf("release %s needs git and a clone with its whole history (git fetch --unshallow): %w", r.Version, err))
	}
	dir := tb.TempDir()
	_, err := run(dir, "tar", "--extract", "--no-same-owner", "--file", archive)
	labtest.Must(tb, err)

	// Listing fetches the modules that the release needs and the present code may not.
	// That takes a network, which a test in a user namespace does not have.
	if _, err := run(dir, "go", "list", "-buildvcs=false", "-deps", "./cmd/mcastd", "./cmd/mcastctl", "./pkg/..."); err != nil {
		labtest.Need(tb, fmt.Errorf("release %s needs its Go modules (go test ./internal/routertest/released fetches them): %w", r.Version, err))
	}
	return Tree(dir)
}

// Build compiles mcastd and mcastctl, and returns their paths.
func (t Tree) Build(tb testing.TB) (mcastd, mcastctl string) {
	tb.Helper()
	bin := tb.TempDir()
	// With no -trimpath, the libraries are shared with the build of the tests.
	_, err := run(string(t), "go", "build", "-buildvcs=false", "-ldflags=-s", "-o", bin, "./cmd/mcastd", "./cmd/mcastctl")
	labtest.Must(tb, err)
	return filepath.Join(bin, "mcastd"), filepath.Join(bin, "mcastctl")
}

// Checkout returns the directory of the present source.
func Checkout(tb testing.TB) string {
	tb.Helper()
	goMod, err := run(".", "go", "env", "GOMOD")
	labtest.Need(tb, err)
	return filepath.Dir(goMod)
}

// run returns what a program prints, or an error that holds its complaint.
func run(dir, program string, args ...string) (string, error) {
	var complaint bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Dir = dir
	// A contributor's go.work does not list the release's directory.
	cmd.Env = append(os.Environ(), "GOWORK=off")
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w: %s", program, args[0], err, bytes.TrimSpace(complaint.Bytes()))
	}
	return strings.TrimSpace(string(out)), nil
}
