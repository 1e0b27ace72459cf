package report

import (
	"context"
	"errors"
	"html"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/sim/sweep"
)

// line is four nodes in a row. The first sends to the last, and the third fails for the last 5 s.
const line = `
duration = "20s"
[nodes]
count = 4
spacing_m = 200
[[traffic]]
senders = [0]
receivers = [3]
rate = 2
[[event]]
at = "15s"
action = "fail"
nodes = [2]
[sweep]
protocols = ["puma", "flood"]
`

const hostile = `</script></title></text></svg>"'><script>ran=1</script><img src=x onerror="ran=1"><!--`

func plan(t *testing.T, text string) *sweep.Sweep {
	t.Helper()
	path := filepath.Join(t.TempDir(), "scenario.toml")
	labtest.Must(t, os.WriteFile(path, []byte(text), 0o600))
	s, err := sweep.Plan(path, nil, nil)
	labtest.Must(t, err)
	return s
}

func simulate(t *testing.T, text string) *sweep.Sweep {
	t.Helper()
	s := plan(t, text)
	labtest.Must(t, sweep.Run(t.Context(), []*sweep.Sweep{s}, 1, func(time.Duration) {}))
	return s
}

func write(t *testing.T, sweeps ...*sweep.Sweep) string {
	t.Helper()
	var page strings.Builder
	labtest.Must(t, Write(t.Context(), &page, sweeps))
	return page.String()
}

// everyKind is a sweep with a timeline, one with bars and one with lines, with a text wherever a scenario can put one.
func everyKind(t *testing.T, text string) []*sweep.Sweep {
	t.Helper()
	sweeps := []*sweep.Sweep{
		simulate(t, line),
		simulate(t, line+`vary = ["title=a,b"]`),
		simulate(t, line+"seeds = 2\n"+`vary = ["title=a,b", "radio.range_m=250,450"]`),
	}
	for _, s := range sweeps {
		s.Title, s.Description = text, text
		if len(s.Axes) == 0 {
			continue
		}
		s.Axes[0].Key = text
		for _, row := range s.Rows {
			if row.Values[0] == "a" {
				row.Values[0] = text
			}
		}
	}
	return sweeps
}

func TestTextStaysText(t *testing.T) {
	tags := func(page string) []string { return regexp.MustCompile(`<[^\s>]*`).FindAllString(page, -1) }
	harmless := tags(write(t, everyKind(t, "plain")...))
	// The short one is not cut to fit beside a bar.
	for _, text := range []string{hostile, `<img src=x>`} {
		page := write(t, everyKind(t, text)...)
		if !slices.Equal(tags(page), harmless) {
			t.Errorf("%s changed the page's elements", text)
		}
		if strings.Contains(page, text) || !strings.Contains(page, html.EscapeString(text)) {
			t.Errorf("%s is not escaped everywhere", text)
		}
	}
}

func TestPageNeedsNothingElse(t *testing.T) {
	page := write(t, everyKind(t, "plain")...)
	if found := regexp.MustCompile(`https?:|\bsrc=|href="[^#]|url\(|@import|@font-face|<link`).FindString(page); found != "" {
		t.Errorf("the page has %s", found)
	}
}

func TestSameSweepsGiveSameBytes(t *testing.T) {
	first, second := write(t, everyKind(t, "plain")...), write(t, everyKind(t, "plain")...)
	if first != second {
		t.Error("two pages differ")
	}
}

func TestWhatAPageHolds(t *testing.T) {
	columns := len(sweep.Columns())
	alone := strings.Replace(line, `, "flood"`, "", 1)
	for _, c := range []struct {
		name, scenario string
		charts         int
		text           string
	}{
		{"one run", alone, 3, "Over time"},
		{"protocols", line + "seeds = 2", columns + 3, "<small>±"},
		{"numbers", line + `vary = ["radio.range_m=450,250"]`, columns, "<p>radio.range_m</p>"},
		{"powers", line + `vary = ["radio.queue=1,10,100"]`, columns, "<p>radio.queue, log scale</p>"},
		{"times", line + `vary = ["traffic[1].start=500ms,2s"]`, columns, "<p>traffic[1].start (s)</p>"},
		{"words", line + `vary = ["radio.preset=dsss,ofdm"]`, columns, ">ofdm  flood</text>"},
		{"one number twice", line + `vary = ["radio.range_m=250,250.0"]`, columns, ">250.0  puma</text>"},
		{"two axes", line + `vary = ["radio.preset=dsss,ofdm", "radio.queue=5,9"]`, columns, "flood, radio.preset = ofdm</button>"},
		{"one idle node", "duration = \"1s\"\n[nodes]\ncount = 1", 3, "<option>none</option>"},
	} {
		t.Run(c.name, func(t *testing.T) {
			page := write(t, simulate(t, c.scenario))
			if got := strings.Count(page, "<figure>"); got != c.charts {
				t.Errorf("%d charts, want %d", got, c.charts)
			}
			if !strings.Contains(page, c.text) {
				t.Errorf("the page lacks %s", c.text)
			}
			if found := regexp.MustCompile(`[ML,"][+-]?(NaN|Inf)|ZgotmplZ|<nav`).FindString(page); found != "" {
				t.Errorf("the page has %s", found)
			}
		})
	}
}

func TestTooManyRowsAreOnlyListed(t *testing.T) {
	page := write(t, plan(t, line+`vary = ["title=`+strings.Repeat("a,", maxPlottedRows/2)+`a"]`))
	if strings.Contains(page, "<figure>") || !strings.Contains(page, "too many to plot") {
		t.Error("the rows are plotted, or the page does not say why not")
	}
}

func TestProtocolsLookDifferent(t *testing.T) {
	if names := protocols.Names(); len(names) > len(palette) {
		t.Errorf("%d protocols share %d colours: add to the palette", len(names), len(palette))
	}
}

func TestWriteStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := Write(ctx, io.Discard, []*sweep.Sweep{plan(t, line)}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
