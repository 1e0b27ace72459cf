// Package conformance has only tests: what every protocol in the table must do.
package conformance
