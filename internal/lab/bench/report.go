package bench

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/internal/base/cli"
)

// Report is all that a plan measured.
type Report struct {
	Mcastd  string       `json:"mcastd,omitempty"`
	BuiltIn bool         `json:"built_in_mcastd"`
	Cores   int          `json:"cores"`
	Cases   []CaseResult `json:"cases"`
}

// CaseResult is how each router did in one case.
type CaseResult struct {
	Name      string         `json:"name"`
	Statistic statistic      `json:"statistic"`
	Routers   []RouterResult `json:"routers"`

	about   string
	figures []figure
}

// RouterResult is a router's runs of a case, and the statistic of those that did not fail.
type RouterResult struct {
	Name    string  `json:"name"`
	Figures Figures `json:"figures"`
	Ratios  Figures `json:"ratios,omitempty"`
	// KeyRatios compare a router that has keys with the same one without.
	KeyRatios Figures `json:"key_ratios,omitempty"`
	Runs      []Run   `json:"runs"`

	open string
}

// Run is the figures of one trial, or why it has none.
type Run struct {
	Seed    int     `json:"seed"`
	Figures Figures `json:"figures,omitempty"`
	Error   string  `json:"error,omitempty"`
}

func newReport(mcastd string) Report {
	return Report{Mcastd: mcastd, BuiltIn: isBuiltIn(mcastd), Cores: runtime.NumCPU(), Cases: []CaseResult{}}
}

func (r *Report) add(c Case, routers []RouterResult) {
	for i := range routers {
		routers[i].summarize(c)
	}
	for i, router := range routers {
		for _, base := range routers {
			if base.Name == baseline && router.Name != baseline {
				routers[i].Ratios = router.ratiosTo(c, base.Figures)
			}
			if base.Name == router.open {
				routers[i].KeyRatios = router.ratiosTo(c, base.Figures)
			}
		}
	}
	r.Cases = append(r.Cases, CaseResult{c.Name, c.statistic, routers, c.About, c.figures})
}

func (r *RouterResult) measured() []Run {
	return slices.DeleteFunc(slices.Clone(r.Runs), func(run Run) bool { return run.Error != "" })
}

func (r *RouterResult) summarize(c Case) {
	r.Figures = Figures{}
	for _, f := range c.figures {
		var values []float64
		for _, run := range r.measured() {
			values = append(values, float64(run.Figures[f.key]))
		}
		r.Figures[f.key] = Value(c.statistic.of(values))
	}
}

func (r *RouterResult) ratiosTo(c Case, base Figures) Figures {
	ratios := Figures{}
	for _, f := range c.figures {
		if !f.compared {
			continue
		}
		if ratios[f.key] = r.Figures[f.key] / base[f.key]; !base[f.key].finite() {
			ratios[f.key] = Value(math.NaN())
		}
	}
	return ratios
}

// Err says which trials failed.
func (r Report) Err() (err error) {
	for _, c := range r.Cases {
		for _, router := range c.Routers {
			for _, run := range router.Runs {
				if run.Error != "" {
					err = errors.Join(err, fmt.Errorf("%s, %s, run %d: %s", c.Name, router.Name, run.Seed, run.Error))
				}
			}
		}
	}
	return err
}

// String is a table for each case.
func (r Report) String() string {
	var text strings.Builder
	if r.BuiltIn {
		text.WriteString("The daemon is the built-in one, whose memory is mcastlab's. For mcastd's own, give --mcastd PATH.\n")
	} else {
		fmt.Fprintf(&text, "The daemon is %s.\n", r.Mcastd)
	}
	for _, c := range r.Cases {
		fmt.Fprintf(&text, "\n%s: %s (%s of the runs)\n%s", c.Name, c.about, c.Statistic, c.table())
		if slices.ContainsFunc(c.Routers, func(r RouterResult) bool { return len(r.Ratios) > 0 }) {
			fmt.Fprintf(&text, "In brackets: the ratio to %s.\n", baseline)
		}
		for _, router := range c.Routers {
			if ratio, ok := router.KeyRatios[topRate.key]; ok && ratio.finite() {
				fmt.Fprintf(&text, "With keys, %s has %.2f of its top rate.\n", router.open, ratio)
			}
		}
	}
	return text.String()
}

func (c CaseResult) table() *cli.Table {
	headings := []string{"ROUTER", "RUNS"}
	for _, f := range c.figures {
		headings = append(headings, f.heading)
	}
	table := cli.NewTable(headings...)
	for _, router := range c.Routers {
		row := []any{router.Name, len(router.measured())}
		for _, f := range c.figures {
			cell := f.show(router.Figures[f.key])
			if ratio, ok := router.Ratios[f.key]; ok && ratio.finite() {
				cell += fmt.Sprintf(" (%.2f)", ratio)
			}
			row = append(row, cell)
		}
		table.Row(row...)
	}
	return table
}
