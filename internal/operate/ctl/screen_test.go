package ctl

import "testing"

func TestAViewNeverScrollsTheScreen(t *testing.T) {
	for height, want := range map[int]string{
		5: "a\nb\nc\nd\n",
		4: "a\nb\n... and 2 more lines\n",
		1: "... and 4 more lines\n",
	} {
		if got := fitted("a\nb\nc\nd\n", height); got != want {
			t.Errorf("on %d lines: %q, want %q", height, got, want)
		}
	}
}
