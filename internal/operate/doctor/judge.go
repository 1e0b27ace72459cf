package doctor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/internal/router/status"
)

// mostNamed bounds a list in a sentence.
const mostNamed = 4

// judgement is a diagnosis in the making. Causes are judged before their symptoms,
// which they hide.
type judgement struct {
	*Facts
	findings []status.Finding
	gaps     []status.Unchecked
	notes    []status.Note
	// filtersControl says that reverse-path filtering drops a neighbour's control packets.
	filtersControl bool
}

// Judge says what is wrong with a node.
func Judge(facts *Facts) status.Diagnosis {
	j := &judgement{Facts: facts, findings: []status.Finding{}, gaps: []status.Unchecked{}}
	for _, gap := range facts.Gaps {
		j.skip(Check(gap.Check), "%s", gap.Reason)
	}
	for _, radio := range j.Radios {
		j.judgeRadio(radio)
	}
	if slices.ContainsFunc(j.Radios, Radio.InUse) {
		for _, radio := range j.Radios {
			j.judgeAir(radio)
		}
		j.judgeNeighbors()
		j.judgeSources()
		j.judgeArrivals()
		j.judgeDepartures()
		j.judgeJoins(j.judgeRouting())
	} else {
		for _, check := range []Check{CheckNeighbors, CheckFilters, CheckFirewall, CheckJoins, CheckRoutes} {
			j.skip(check, "no radio is in use")
		}
	}
	j.passOnWarnings()

	checked := []string{}
	for _, check := range checks {
		if !slices.ContainsFunc(j.gaps, func(gap status.Unchecked) bool { return gap.Check == string(check) }) {
			checked = append(checked, string(check))
		}
	}
	return status.Diagnosis{Findings: j.findings, Checked: checked, Unchecked: j.gaps, Notes: j.notes}
}

// find adds a finding, unless there is one of its kind about its subject.
func (j *judgement) find(kind status.FindingKind, subject any, problem, cure string) {
	f := status.Finding{Kind: kind, Subject: fmt.Sprint(subject), Problem: problem, Cure: cure}
	if !slices.ContainsFunc(j.findings, func(g status.Finding) bool {
		return g.Kind == kind && g.Subject == f.Subject && (f.Subject != "" || g.Problem == problem)
	}) {
		j.findings = append(j.findings, f)
	}
}

// note adds something that an operator should know, and that has no cure.
func (j *judgement) note(subject, text string) {
	j.notes = append(j.notes, status.Note{Subject: subject, Text: text})
}

func (j *judgement) found(kinds ...status.FindingKind) bool {
	return slices.ContainsFunc(j.findings, func(f status.Finding) bool { return slices.Contains(kinds, f.Kind) })
}

func (j *judgement) skip(check Check, format string, args ...any) {
	if gap := (status.Unchecked{Check: string(check), Reason: fmt.Sprintf(format, args...)}); !slices.Contains(j.gaps, gap) {
		j.gaps = append(j.gaps, gap)
	}
}

// run words a cure of commands, which can be pasted as one line.
func run(commands ...string) string { return "run `" + strings.Join(commands, " && ") + "`" }

// word quotes a name for the shell, if it needs that.
func word(name string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.,:/+@="
	if strings.Trim(name, plain) == "" {
		return name
	}
	return "'" + strings.ReplaceAll(name, "'", `'\''`) + "'"
}

// some names the first few of a list.
func some[T any](items []T) string {
	var names []string
	for _, item := range items[:min(len(items), mostNamed)] {
		names = append(names, fmt.Sprint(item))
	}
	if len(items) > mostNamed {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(items)-mostNamed)
	}
	return strings.Join(names, ", ")
}

// those returns the items that meet a condition.
func those[T any](items []T, meets func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return !meets(item) })
}

func pick[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}
