// Package labtest gives tests labs of their own.
package labtest

import (
	"flag"
	"os"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
)

// Patience is how long a test waits for something that should happen.
const Patience = 45 * time.Second

// unavailable is why this process can build no lab.
var unavailable error

// Main is the TestMain of a package that builds labs. The test binary doubles
// as each of the programs; see lab.RunRole.
func Main(m *testing.M, programs map[string]func() int) {
	lab.RunRole(programs)
	unavailable = lab.Prepare()
	// A program built with -race otherwise sleeps for a second when it exits.
	_ = os.Setenv("GORACE", "atexit_sleep_ms=0 "+os.Getenv("GORACE"))
	// Labs mostly wait, so more can run than there are cores. -parallel still overrides this.
	_ = flag.Set("test.parallel", strconv.Itoa(3*runtime.GOMAXPROCS(0)))
	os.Exit(m.Run())
}

// Need skips the test if something that it needs is missing, or fails it under CI=true.
func Need(tb testing.TB, missing error) {
	tb.Helper()
	if missing == nil {
		return
	}
	if os.Getenv("CI") == "true" {
		tb.Fatal(missing)
	}
	tb.Skip(missing)
}

// NeedNamespaces skips a test that cannot have network namespaces; see Need.
func NeedNamespaces(tb testing.TB) {
	tb.Helper()
	Need(tb, unavailable)
}

// New builds a lab that lasts until the test ends.
func New(tb testing.TB, topology lab.Topology) *lab.Lab {
	tb.Helper()
	NeedNamespaces(tb)
	l, err := lab.New(topology, lab.Options{})
	Must(tb, err)
	tb.Cleanup(func() {
		if err := l.Close(); err != nil {
			tb.Error(err)
		}
	})
	return l
}

// Must ends the test on an error.
func Must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Eventually polls until a condition holds, and ends the test if it never does.
func Eventually(tb testing.TB, what string, holds func() bool) {
	tb.Helper()
	for deadline := time.Now().Add(Patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			tb.Fatalf("waited %s in vain until %s", Patience, what)
		}
	}
}
