package ctl

import (
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/mcastd/mcastd/internal/base/cli"
)

// Escape codes of the VT100, which a serial console has too.
const (
	cursorHome = "\x1b[H"
	clearLine  = "\x1b[K"
	clearBelow = "\x1b[J"
	wrapOff    = "\x1b[?7l"
	wrapOn     = "\x1b[?7h"
)

// screen redraws a view in place. The last one stays when the program ends.
type screen struct {
	terminal *os.File
	drawn    bool
}

// openScreen returns nil unless out is a terminal that can move its cursor.
func openScreen(out io.Writer) *screen {
	if file := cli.Terminal(out); file != nil && os.Getenv("TERM") != "dumb" {
		return &screen{terminal: file}
	}
	return nil
}

func (s *screen) draw(view string) error {
	_, height, err := term.GetSize(int(s.terminal.Fd()))
	if err != nil || height == 0 {
		height = 24 // A serial console does not say.
	}
	scroll := either(s.drawn, "", strings.Repeat("\n", height)) // What was on the screen stays in its history.
	s.drawn = true
	view = strings.ReplaceAll(fitted(view, height), "\n", clearLine+"\n")
	// A long line is cut, and not wrapped, so that the lines can be counted.
	_, err = io.WriteString(s.terminal, scroll+cursorHome+wrapOff+view+clearBelow+wrapOn)
	return err
}

// fitted leaves the last line of the screen to the cursor.
func fitted(view string, height int) string {
	lines := strings.SplitAfter(view, "\n")
	if len(lines) <= height {
		return view
	}
	shown := max(height-2, 0)
	return strings.Join(lines[:shown], "") + fmt.Sprintf("... and %d more lines\n", len(lines)-1-shown)
}
