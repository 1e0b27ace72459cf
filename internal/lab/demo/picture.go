package demo

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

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

// showTimeline draws what each receiver got of a span in which a link was cut.
func (d *demo) showTimeline(span traffic.Span, cutAt uint32) {
	const label, width = "node %-3d ", 48
	step := max(rate/10, (span.End-span.First+width-1)/width)
	d.say("%s%*s▼ the break; each mark is %.2f s", margin, len(fmt.Sprintf(label, 0))+int((cutAt-span.First)/step), "", float64(step)/rate)
	for i, receiver := range d.receivers {
		var bar strings.Builder
		for part := span; part.First < span.End; part.First += step {
			part.End = min(part.First+step, span.End)
			switch tally := receiver.Tally(part); {
			case tally.Lost() == 0:
				bar.WriteString("█")
			case tally.Delivered > 0:
				bar.WriteString("▄")
			default:
				bar.WriteString("·")
			}
		}
		outcome := "lost nothing"
		if lost := receiver.Tally(span).Lost(); lost > 0 {
			outcome = fmt.Sprintf("recovered after losing %.1f s", float64(lost)/rate)
		}
		d.say(margin+label+"%s %s", members[i], &bar, outcome)
	}
	d.say("")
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
