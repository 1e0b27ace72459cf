package tomlfile

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/mcastd/mcastd/internal/base/setting"
)

var tokenPattern = regexp.MustCompile(`(?s)` + strings.Join([]string{
	`"""(?:\\.|[^\\])*?"{3,5}`, `'''.*?'{3,5}`, `"(?:\\.|[^"\\])*"`, `'[^']*'`, // strings
	`#[^\n]*`,            // a comment
	`[\[\]{},=.\n]`,      // punctuation
	`[^\s\[\]{},=.#"']+`, // a bare key, or a piece of a number or date
}, "|"))

// keyLines gives the line on which each key and element of a valid document
// first appears, by its folded name. The TOML library keeps positions to
// itself, and has only one for all the tables of an array.
func keyLines(text string) map[string]int {
	s := scanner{
		tokens:  tokenPattern.FindAllString(text, -1),
		line:    1,
		lines:   make(map[string]int),
		lengths: make(map[string]int),
	}
	table := ""
	for s.skipBlank(); s.peek() != ""; s.skipBlank() {
		if s.accept("[") {
			table = s.header()
		} else {
			s.assignment(table)
		}
	}
	return s.lines
}

type scanner struct {
	tokens  []string
	line    int
	lines   map[string]int
	lengths map[string]int // of each array of tables so far
}

func (s *scanner) peek() string {
	if len(s.tokens) == 0 {
		return ""
	}
	return s.tokens[0]
}

func (s *scanner) next() string {
	token := s.peek()
	s.tokens = s.tokens[min(1, len(s.tokens)):]
	s.line += strings.Count(token, "\n")
	return token
}

func (s *scanner) accept(token string) bool {
	return s.peek() == token && s.next() == token
}

// skipBlank passes over what may stand between two keys or elements.
func (s *scanner) skipBlank() {
	for s.peek() == "\n" || s.peek() == "," || strings.HasPrefix(s.peek(), "#") {
		s.next()
	}
}

func (s *scanner) note(key string) string {
	if folded := setting.Fold(key); s.lines[folded] == 0 {
		s.lines[folded] = s.line
	}
	return key
}

// key reads a dotted key. An array of tables on its way means the latest table.
func (s *scanner) key(table string) string {
	for {
		name := s.next()
		if unquoted, err := strconv.Unquote(name); err == nil && name[0] == '"' {
			name = unquoted
		} else {
			name = strings.Trim(name, "'")
		}
		table = s.note(child(table, name))
		if !s.accept(".") {
			return table
		}
		if length := s.lengths[table]; length > 0 {
			table = index(table, length)
		}
	}
}

func (s *scanner) header() string {
	isArray := s.accept("[")
	table := s.key("")
	s.accept("]")
	if isArray {
		s.accept("]")
		s.lengths[table]++
		table = s.note(index(table, s.lengths[table]))
	}
	return table
}

func (s *scanner) assignment(table string) {
	key := s.key(table)
	s.accept("=")
	s.value(key)
}

func (s *scanner) value(key string) {
	switch s.next() {
	case "[":
		for number := 1; s.before("]"); number++ {
			s.value(s.note(index(key, number)))
		}
	case "{":
		for s.before("}") {
			s.assignment(key)
		}
	default:
		for !slices.Contains([]string{"", "\n", ",", "]", "}"}, s.peek()) {
			s.next()
		}
	}
}

// before reports whether anything comes before the closing token, which it consumes.
func (s *scanner) before(closing string) bool {
	s.skipBlank()
	return s.peek() != "" && !s.accept(closing)
}
