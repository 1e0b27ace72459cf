package linktable

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/internal/base/textfile"
	"github.com/mcastd/mcastd/internal/sim/mobility"
)

const (
	maxFileBytes = 16 << 20
	maxRows      = 200_000
	// maxTitleLines is how far down the header may be.
	maxTitleLines = 100
)

// Load reads a table. An error gives the file, the line and a cure.
func Load(path string) (*Table, error) {
	text, err := textfile.Read(path, maxFileBytes)
	if err != nil {
		return nil, err
	}
	return parse(path, text)
}

type parser struct {
	header *header
	line   int // the one being read
	nodes  map[int]bool
	rows   map[direction]row
	// plainlyPercent says that some cell can only be a percentage.
	plainlyPercent bool
}

func parse(path, text string) (*Table, error) {
	p := &parser{nodes: map[int]bool{}, rows: map[direction]row{}}
	if err := p.read(text); err != nil {
		return nil, fmt.Errorf("%s:%d: %w", path, p.line, err)
	}
	return newTable(p.nodes, p.rows), nil
}

func (p *parser) read(text string) error {
	body, err := p.readHeader(text)
	if err != nil {
		return err
	}
	headerLine := p.line
	if err := p.readRows(body); err != nil {
		return err
	}
	p.line = headerLine
	switch {
	case len(p.rows) == 0:
		return errors.New("there is no row below the header: add one for each direction of each link, as 1,2,0.85")
	case p.header.percent && !p.plainlyPercent:
		return errors.New("delivery is headed as a percentage, but no value is above 1: take the % from the heading, or put it after each value")
	}
	return nil
}

// readHeader passes over any title, and returns the text below the header.
func (p *parser) readHeader(text string) (string, error) {
	for p.line = 1; text != "" && p.line <= maxTitleLines; p.line++ {
		line, rest, _ := strings.Cut(text, "\n")
		if isLink(line) {
			return "", errors.New("no header above this link names the columns from, to and delivery: add one, or correct it")
		}
		var err error
		if p.header, err = headerIn(line); p.header != nil || err != nil {
			return rest, err
		}
		text = rest
	}
	p.line = 1
	return "", errors.New("there is no header that names all three columns: begin the table with from,to,delivery")
}

func (p *parser) readRows(body string) error {
	above := p.line
	reader := newReader(withoutComments(body), p.header.separator)
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			p.line = above + syntax.StartLine
			return errors.New("a quote is out of place or not closed: put quotes around a whole cell, or remove them")
		}
		if err != nil {
			return err
		}
		line, _ := reader.FieldPos(0)
		p.line = above + line
		if err := p.readRow(cells); err != nil {
			return err
		}
	}
}

// withoutComments empties the lines that begin with #, unless that is a spreadsheet's error in a first cell.
func withoutComments(text string) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		if strings.HasPrefix(line, "#") && !cellError.MatchString(line) {
			lines[i] = ""
		}
	}
	return strings.Join(lines, "\n")
}

func (p *parser) readRow(cells []string) error {
	for i := range cells {
		cells[i] = strings.TrimSpace(cells[i])
	}
	if !slices.ContainsFunc(cells, func(cell string) bool { return cell != "" }) {
		return nil
	}
	h := p.header
	if _, err := parseNode(fromColumn, cellAt(cells, h.columns[fromColumn])); err != nil {
		// Files that were joined have a header each.
		if again, _ := newHeader(cells, h.separator); again != nil {
			p.header = again
			return nil
		}
	}
	// A decimal comma among commas splits the number, and pushes a cell past the last heading.
	for i := slices.Min(h.columns[:]); i < len(cells); i++ {
		if cells[i] != "" && strings.TrimSpace(cellAt(h.names, i)) == "" {
			return fmt.Errorf("column %d has %.40q but no heading: give it one, or if this is a decimal comma, write a point", i+1, cells[i])
		}
	}
	from, fromErr := parseNode(fromColumn, cellAt(cells, h.columns[fromColumn]))
	to, toErr := parseNode(toColumn, cellAt(cells, h.columns[toColumn]))
	share := cellAt(cells, h.columns[deliveryColumn])
	delivery, deliveryErr := parseDelivery(share, h.percent)
	if err := cmp.Or(fromErr, toErr, deliveryErr); err != nil {
		return err
	}
	p.plainlyPercent = p.plainlyPercent || delivery > 0.01 || strings.HasSuffix(share, "%")
	return p.add(direction{from, to}, delivery)
}

func cellAt(cells []string, place int) string {
	if place >= len(cells) {
		return ""
	}
	return cells[place]
}

func (p *parser) add(d direction, delivery float64) error {
	earlier, repeated := p.rows[d]
	switch {
	case d.from == d.to:
		return fmt.Errorf("node %d has a link to itself: remove the row", d.from)
	case repeated && earlier.delivery != delivery:
		return fmt.Errorf("line %d gives the link from %d to %d another delivery: keep one of the two", earlier.line, d.from, d.to)
	}
	p.rows[d] = row{delivery, p.line}
	p.nodes[d.from], p.nodes[d.to] = true, true
	if len(p.nodes) > mobility.MaxNodes || len(p.rows) > maxRows {
		return fmt.Errorf("the table is past the limit of %d nodes or %d links: use a part of it", mobility.MaxNodes, maxRows)
	}
	return nil
}
