package main

import (
	"regexp"
	"strings"
	"testing"
)

func TestNoMarkdownIsLeft(t *testing.T) {
	leftover := regexp.MustCompile("(?m)^[|:].*|.*(```|<!--|\\]\\(|\\.md(#|\\\\\\[ra)).*")
	for _, p := range pages() {
		text, err := p.render("../../docs", pages())
		if err != nil {
			t.Fatal(err)
		}
		if lines := leftover.FindAllString(string(text), -1); lines != nil {
			t.Errorf("the page of %s has:\n%s", p.name, strings.Join(lines, "\n"))
		}
	}
}

func TestTablesBecomeEntries(t *testing.T) {
	var text strings.Builder
	writeDoc(&text, "| Key | Default | Range | Meaning |\n|---|---|---|---|\n| `hops` | 64 | | A [`[[rule]]`](policy.md#rules) overrides it. |")
	if want := "`hops`\n: Default: 64. A `[[rule]]` overrides it.\n\n"; text.String() != want {
		t.Errorf("got %q, want %q", text.String(), want)
	}
}
