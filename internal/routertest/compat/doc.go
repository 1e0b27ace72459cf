// Package compat has only tests: that the frames, files and JSON of version 1,
// kept in testdata, still mean what they did.
package compat
