package linktable

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// The columns that a table needs.
const (
	fromColumn = iota
	toColumn
	deliveryColumn
)

// headings has the names of each column, the usual one first.
var headings = [...][]string{
	fromColumn:     {"from", "source", "src", "sender", "tx"},
	toColumn:       {"to", "target", "destination", "dst", "receiver", "rx"},
	deliveryColumn: {"delivery", "deliveryratio", "pdr"},
}

const separators = ",;\t| "

// header says how to read the rows below it.
type header struct {
	separator rune
	names     []string
	columns   [len(headings)]int
	// percent says that the heading of delivery has a per cent sign.
	percent bool
}

func newReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord = separator, -1
	// Trimming would take the tab of an empty cell too.
	reader.TrimLeadingSpace = separator != '\t'
	return reader
}

// headerIn returns nil if a line is no header under any separator.
func headerIn(line string) (*header, error) {
	for _, separator := range separators {
		cells, err := newReader(line, separator).Read()
		if err != nil {
			continue
		}
		if h, err := newHeader(cells, separator); h != nil || err != nil {
			return h, err
		}
	}
	return nil, nil
}

// newHeader returns nil if the cells do not name every column.
func newHeader(cells []string, separator rune) (*header, error) {
	h := &header{separator: separator, names: cells}
	var found [len(headings)][]int
	for column, names := range headings {
		found[column] = columnsNamed(cells, names)
		if len(found[column]) == 0 {
			return nil, nil
		}
	}
	for column, places := range found {
		if len(places) > 1 {
			return nil, fmt.Errorf("columns %d and %d are both headed %s: rename one", places[0]+1, places[1]+1, headings[column][0])
		}
		h.columns[column] = places[0]
	}
	h.percent = strings.Contains(cells[h.columns[deliveryColumn]], "%")
	return h, nil
}

// columnsNamed lists the cells that have the first of the names that any has.
func columnsNamed(cells, names []string) (places []int) {
	for _, name := range names {
		for place, cell := range cells {
			if letters(cell) == name {
				places = append(places, place)
			}
		}
		if len(places) > 0 {
			break
		}
	}
	return places
}

// letters drops the case, spaces and signs in which spellings of a heading differ.
func letters(cell string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, cell)
}

// isLink reports whether a line is three numbers or more and nothing else, and so no title.
func isLink(line string) bool {
	cells := strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(separators+`"`, r) })
	return len(cells) >= len(headings) && !slices.ContainsFunc(cells, func(cell string) bool { return strings.Trim(cell, "0123456789.%") != "" })
}
