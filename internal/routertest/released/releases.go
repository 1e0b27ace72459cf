// Package released takes earlier releases out of git's history, so that tests
// can hold the present code against them.
package released

// Release is a version that users may still run.
type Release struct {
	Version string
	Commit  string
}

// All lists the releases. Every test of this package and TestReleases in e2e runs for each.
func All() []Release {
	return []Release{
		{"1.0.0", "0c932e96bccbf5aed8be6b23365de4410b80f18f"},
	}
}
