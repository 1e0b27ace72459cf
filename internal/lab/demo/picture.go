package demo

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcastd/mcastd/internal/lab/traffic"
)

const margin = "   "

// A picture is the grid, with who sends and what is broken.
type picture struct {
	senders []int
	broken  *link
}

func (p picture) draw() string {
	var lines []string
	for row := range rows {
		var nodes, below strings.Builder
		for column := range columns {
			node := row*columns + column + 1
			if column > 0 {
				nodes.WriteString(p.line(node-1, node, "────", " ╳  "))
			}
			nodes.WriteString(p.node(node))
			below.WriteString(p.line(node, node+columns, "  │     ", "  ╳     "))
		}
		lines = append(lines, nodes.String(), below.String())
	}
	lines = lines[:len(lines)-1]
	if p.senders != nil {
		for i, key := range []string{"<n> the source", "[n] a relay", "(n) a receiver", "{n} a receiver that relays"} {
			lines[i] = fmt.Sprintf("%-*s   %s", 8*columns, lines[i], key)
		}
	}
	return indent(strings.Join(lines, "\n") + "\n")
}

func (p picture) node(node int) string {
	sends, receives := slices.Contains(p.senders, node), slices.Contains(members, node)
	shape := " %2d "
	switch {
	case p.senders == nil:
	case node == source:
		shape = "<%2d>"
	case sends && receives:
		shape = "{%2d}"
	case sends:
		shape = "[%2d]"
	case receives:
		shape = "(%2d)"
	}
	return fmt.Sprintf(shape, node)
}

func (p picture) line(a, b int, whole, broken string) string {
	if p.broken != nil && (*p.broken == link{a, b} || *p.broken == link{b, a}) {
		return broken
	}
	return whole
}

// A timeline is a stretch of the stream in which a link was cut.
type timeline struct {
	span            traffic.Span
	start, cut, end time.Time
}

// draw marks when packets came to each receiver.
func (t timeline) draw(receivers []*traffic.Receiver) string {
	const label, width = "node %-3d ", 36
	step := t.end.Sub(t.start)/width + 1
	column := func(at time.Time) int { return min(int(at.Sub(t.start)/step), width-1) }
	var text strings.Builder
	fmt.Fprintf(&text, "%*s▼ the break (%.1f s in all)\n", len(fmt.Sprintf(label, 0))+column(t.cut), "", t.end.Sub(t.start).Seconds())
	for i, receiver := range receivers {
		bar := slices.Repeat([]rune{'·'}, width)
		var pause time.Duration
		previous := t.cut
		for _, at := range receiver.Arrivals(t.span) {
			bar[column(at)] = '█'
			if at.After(t.cut) {
				pause, previous = max(pause, at.Sub(previous)), at
			}
		}
		fmt.Fprintf(&text, label+"%s longest pause %.1f s, %d lost\n", members[i], string(bar), pause.Seconds(), receiver.Tally(t.span).Lost())
	}
	return indent(text.String())
}

func indent(text string) string {
	var indented strings.Builder
	for line := range strings.Lines(text) {
		indented.WriteString(strings.TrimRight(margin+line, " \n") + "\n")
	}
	return indented.String()
}

// list writes numbers as in "1, 2 and 3".
func list(numbers []int) string {
	words := make([]string, len(numbers))
	for i, number := range numbers {
		words[i] = strconv.Itoa(number)
	}
	last := len(words) - 1
	switch last {
	case -1:
		return "none"
	case 0:
		return words[0]
	}
	return strings.Join(words[:last], ", ") + " and " + words[last]
}
