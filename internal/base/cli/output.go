package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"

	"golang.org/x/term"
)

// Terminal returns the terminal that w writes to, or nil.
func Terminal(w io.Writer) *os.File {
	if file, ok := w.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		return file
	}
	return nil
}

// Table is rows of text in aligned columns. The zero value has no heading.
type Table struct{ rows []string }

// NewTable starts a table whose first row is the headings.
func NewTable(headings ...string) *Table {
	return &Table{rows: []string{strings.Join(headings, "\t")}}
}

// Row adds a row. An empty cell shows as "-", so that columns can be counted.
func (t *Table) Row(cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		if texts[i] = fmt.Sprint(cell); texts[i] == "" {
			texts[i] = "-"
		}
	}
	t.rows = append(t.rows, strings.Join(texts, "\t"))
}

// String returns the rows, each ending in a newline.
func (t *Table) String() string {
	var text strings.Builder
	columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range t.rows {
		_, _ = fmt.Fprintln(columns, row) // a strings.Builder cannot fail
	}
	_ = columns.Flush()
	return text.String()
}

// WriteJSON prints value as indented JSON.
func WriteJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}
