package main

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	tree = os.DirFS("../..")

	fenced  = regexp.MustCompile("(?s)```.*?```")
	linked  = regexp.MustCompile(`\]\(([^)#]*)(?:#([^)]*))?\)`)
	headed  = regexp.MustCompile(`(?m)^#+ (.*)$`)
	quoted  = regexp.MustCompile("`([^`]+)`")
	unnamed = regexp.MustCompile(`[^\w -]`)
)

func prose(t *testing.T, name string) string {
	t.Helper()
	text, err := fs.ReadFile(tree, name)
	if err != nil {
		t.Fatal(err)
	}
	return fenced.ReplaceAllString(string(text), "")
}

func glob(t *testing.T, patterns ...string) (names []string) {
	t.Helper()
	for _, pattern := range patterns {
		matches, err := fs.Glob(tree, pattern)
		if len(matches) == 0 {
			t.Fatalf("nothing matches %s: %v", pattern, err)
		}
		names = append(names, matches...)
	}
	return names
}

func anchors(text string) (names []string) {
	for _, heading := range headed.FindAllStringSubmatch(text, -1) {
		names = append(names, strings.ReplaceAll(unnamed.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return names
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	for _, page := range glob(t, "*.md", "docs/*.md", "docs/*/*.md") {
		for _, link := range linked.FindAllStringSubmatch(prose(t, page), -1) {
			if strings.Contains(link[1], "://") {
				continue
			}
			target, anchor := page, link[2]
			if link[1] != "" {
				target = path.Join(path.Dir(page), link[1])
			}
			if _, err := fs.Stat(tree, target); err != nil || anchor != "" && !slices.Contains(anchors(prose(t, target)), anchor) {
				t.Errorf("%s: %s leads nowhere", page, link[0][1:])
			}
		}
	}
}

func TestTheREADMEListsEveryPage(t *testing.T) {
	readme := prose(t, "README.md")
	for _, page := range glob(t, "docs/*.md", "docs/*/*.md") {
		if !strings.Contains(readme, "("+page+")") {
			t.Errorf("no link to %s", page)
		}
	}
}

// A row's first cell names a directory in full, and any siblings by their last part.
func TestTheArchitectureMatchesTheTree(t *testing.T) {
	var listed []string
	for line := range strings.Lines(prose(t, "docs/architecture.md")) {
		if !strings.HasPrefix(line, "| `") {
			continue
		}
		names := quoted.FindAllStringSubmatch(strings.Split(line, "|")[1], -1)
		for _, name := range names {
			listed = append(listed, glob(t, path.Join(path.Dir(names[0][1]), path.Base(name[1])))...)
		}
	}
	for _, source := range glob(t, "cmd/*/*.go", "internal/*/*.go", "internal/base/*/*.go", "internal/router*/*/*.go", "internal/operate/*/*.go", "internal/host/*/*.go",
		"pkg/*/*.go", "pkg/protocol/*/*.go") {
		if dir := path.Dir(source); !slices.Contains(listed, dir) {
			t.Errorf("it does not list %s", dir)
			listed = append(listed, dir)
		}
	}
}
