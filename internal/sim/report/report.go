// Package report writes the results of sweeps as one self-contained web page.
package report

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html/template"
	"io"

	"github.com/mcastd/mcastd/internal/sim/sweep"
)

var (
	//go:embed web/page.html
	layout string
	//go:embed web/page.css
	styleSheet template.CSS
	//go:embed web/page.js
	script template.JS
)

type page struct {
	Title    string
	Sections []section
	Style    template.CSS
	Script   template.JS
	// ScriptHash lets the page's policy forbid every other script.
	ScriptHash string
}

// Write draws sweeps that have been run. For the replays it runs the first seed
// of each sweep's first point again. The same sweeps give the same bytes.
func Write(ctx context.Context, w io.Writer, sweeps []*sweep.Sweep) error {
	replays, err := record(ctx, sweeps)
	if err != nil {
		return err
	}
	hash := sha256.Sum256([]byte(script))
	p := page{Title: "Simulation report", Style: styleSheet, Script: script, ScriptHash: base64.StdEncoding.EncodeToString(hash[:])}
	p.Sections = make([]section, len(sweeps))
	for i, s := range sweeps {
		if p.Sections[i], err = newSection(i+1, s, replays[i]); err != nil {
			return err
		}
	}
	if len(sweeps) == 1 {
		p.Title = p.Sections[0].Title
	}
	return template.Must(template.New("page").Parse(layout)).Execute(w, p)
}
