package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/cpuguy83/go-md2man/v2/md2man"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/mcastd/mcastd/internal/base/version"
)

// A page is a man page: the help of a command, pages of docs/, or both.
type page struct {
	name, section string
	summary       string // for a page with no command
	command       *cobra.Command
	docs          []string
}

// render goes by way of Markdown.
func (p page) render(docs string, all []page) ([]byte, error) {
	var text strings.Builder
	summary := p.summary
	if p.command != nil {
		summary = p.command.Short
	}
	fmt.Fprintf(&text, "%% %s %s \"\" \"mcastd %s\"\n\n", strings.ToUpper(p.name), p.section, version.String())
	fmt.Fprintf(&text, "# NAME\n\n%s - %s\n\n", p.name, strings.ToLower(summary[:1])+summary[1:])
	if p.command != nil {
		writeProgram(&text, p.command)
	}
	for _, name := range p.docs {
		doc, err := os.ReadFile(filepath.Join(docs, name))
		if err != nil {
			return nil, err
		}
		writeDoc(&text, string(doc))
	}
	text.WriteString("# SEE ALSO\n\n")
	for _, other := range all {
		if other.name != p.name {
			fmt.Fprintf(&text, "**%s**(%s), ", other.name, other.section)
		}
	}
	text.WriteString("and the whole manual in */usr/share/doc/mcastd*.\n")
	return md2man.Render([]byte(text.String())), nil
}

// plain keeps Markdown from reading anything into a command's help.
var plain = strings.NewReplacer(`\`, `\\`, "*", `\*`, "_", `\_`, "[", `\[`, "<", `\<`, "`", "\\`").Replace

func writeProgram(text *strings.Builder, root *cobra.Command) {
	usage := root.UseLine()
	if root.HasSubCommands() {
		usage = root.Name() + " COMMAND [flags]"
	}
	fmt.Fprintf(text, "# SYNOPSIS\n\n%s\n\n# DESCRIPTION\n\n", plain(usage))
	root.Version = version.String()
	root.InitDefaultHelpFlag()
	root.InitDefaultVersionFlag()
	writeHelp(text, root)
	if root.HasSubCommands() {
		text.WriteString("# COMMANDS\n\n")
		writeSubcommands(text, root)
	}
}

func writeSubcommands(text *strings.Builder, parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		if cmd.IsAvailableCommand() {
			fmt.Fprintf(text, "### %s\n\n", plain(strings.TrimSuffix(cmd.UseLine(), " [flags]")))
			writeHelp(text, cmd)
			writeSubcommands(text, cmd)
		}
	}
}

func writeHelp(text *strings.Builder, cmd *cobra.Command) {
	for paragraph := range strings.SplitSeq(cmp.Or(cmd.Long, cmd.Short+"."), "\n\n") {
		if strings.Contains(paragraph, "  ") { // It is laid out in columns.
			fmt.Fprintf(text, "```\n%s\n```\n\n", paragraph)
		} else {
			fmt.Fprintf(text, "%s\n\n", plain(paragraph))
		}
	}
	if cmd.HasExample() {
		fmt.Fprintf(text, "```\n%s\n```\n\n", cmd.Example)
	}
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden {
			return
		}
		value, usage := pflag.UnquoteUsage(flag)
		term := "**--" + flag.Name + "**"
		if flag.Shorthand != "" {
			term = "**-" + flag.Shorthand + "**, " + term
		}
		if value != "" {
			term += " *" + plain(value) + "*"
		}
		if !slices.Contains([]string{"", "false", "0", "0s", "[]"}, flag.DefValue) {
			usage += " (default " + flag.DefValue + ")"
		}
		writeEntry(text, term, plain(usage))
	})
}

func writeEntry(text *strings.Builder, term, meaning string) {
	fmt.Fprintf(text, "%s\n: %s\n\n", term, meaning)
}

var relativeLink = regexp.MustCompile(`\[((?:[^][]|\[+[^][]*\]+)+)\]\([^:)]+\)`)

// writeDoc fits a page of docs/ to a terminal: tables become lists, and links their text.
func writeDoc(text *strings.Builder, doc string) {
	var fenced bool
	var heads []string // of the table that is being read
	for line := range strings.SplitSeq(relativeLink.ReplaceAllString(doc, "$1"), "\n") {
		if !strings.HasPrefix(line, "|") {
			heads = nil
		}
		switch {
		case strings.HasPrefix(line, "```"):
			if fenced = !fenced; fenced {
				text.WriteString("<!-- -->\n\n") // or a list above would swallow the block
			}
			fmt.Fprintln(text, line)
		case fenced:
			fmt.Fprintln(text, "  "+line)
		case strings.HasPrefix(line, "# "):
			fmt.Fprintln(text, strings.ToUpper(line))
		case strings.HasPrefix(line, "## "):
			fmt.Fprintln(text, "#"+line) // the level of a subsection
		case !strings.HasPrefix(line, "|"):
			fmt.Fprintln(text, line)
		case heads == nil:
			heads = cells(line)
		case !strings.HasPrefix(line, "|-"):
			writeRow(text, heads, cells(line))
		}
	}
}

func cells(row string) []string {
	list := strings.Split(strings.Trim(strings.TrimSpace(row), "|"), "|")
	for i, cell := range list {
		list[i] = strings.TrimSpace(cell)
	}
	return list
}

// writeRow makes the first cell a term, and the others its sentences.
func writeRow(text *strings.Builder, heads, row []string) {
	var sentences []string
	for i := 1; i < min(len(heads), len(row)); i++ {
		sentence := strings.TrimSuffix(row[i], ".") + "."
		switch {
		case row[i] == "":
		case heads[i] == "Meaning" || len(heads) == 2:
			sentences = append(sentences, sentence)
		default:
			sentences = append(sentences, heads[i]+": "+sentence)
		}
	}
	writeEntry(text, cmp.Or(row[0], "or"), strings.Join(sentences, " "))
}
