package e2e

// This file has the means to examine a node, and to take the cure that doctor prints.

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/router/status"
)

// patient is the node that these tests examine.
const patient = 2

// oftenGreeting shortens an examination, which lasts for a hello interval at least.
const oftenGreeting = "link.hello_interval = '300ms'\n"

// clinic is two running nodes, of which the patient has further settings.
func clinic(t *testing.T, settings string) *mesh {
	t.Helper()
	m := newMesh(t, lab.Line(2))
	m.startGreeting(1, "")
	m.startGreeting(patient, settings)
	return m
}

func (m *mesh) startGreeting(node int, settings string, flags ...string) {
	m.t.Helper()
	m.start(node, append(flags, "--config", writeFile(m.t, oftenGreeting+settings))...)
}

// tryShell runs a script on the patient.
func (m *mesh) tryShell(script string) error {
	m.t.Helper()
	needProgram(m.t, "ip")
	lock := "XTABLES_LOCKFILE=" + filepath.Join(m.Dir(), "xtables.lock")
	if text, code := m.run(patient, "env", lock, "sh", "-ec", script); code != 0 {
		return fmt.Errorf("%s\nexited with %d: %s", script, code, text)
	}
	return nil
}

func (m *mesh) shell(script string) {
	m.t.Helper()
	must(m.t, m.tryShell(script))
}

// firewall loads the patient's rules, which a kernel may be unable to take.
func (m *mesh) firewall(script string) {
	m.t.Helper()
	needProgram(m.t, strings.Fields(script)[0])
	labtest.Need(m.t, m.tryShell(script))
}

func (m *mesh) diagnose(node int) (d status.Diagnosis) {
	m.t.Helper()
	text, code := m.run(node, "mcastctl", "doctor", "--json")
	if err := json.Unmarshal([]byte(text), &d); err != nil || code != min(len(d.Findings), 1) {
		m.t.Fatalf("doctor exited with %d: %s", code, text)
	}
	m.t.Logf("node %d: %+v", node, d)
	return d
}

// awaitFinding waits until a node has this finding, and no other beside it.
func (m *mesh) awaitFinding(node int, kind status.FindingKind, subject any) status.Finding {
	m.t.Helper()
	var found []status.Finding
	eventually(m.t, fmt.Sprintf("node %d has only the finding %s of %q", node, kind, subject), func() bool {
		found = m.diagnose(node).Findings
		return len(found) == 1 && found[0].Kind == kind && found[0].Subject == fmt.Sprint(subject)
	})
	return found[0]
}

// awaitUnchecked wants no finding, and waits for a check to be left out for a reason.
func (m *mesh) awaitUnchecked(check, reason string) {
	m.t.Helper()
	eventually(m.t, check+" is unchecked", func() bool {
		d := m.expectNoFinding(patient)
		return !slices.Contains(d.Checked, check) &&
			slices.ContainsFunc(d.Unchecked, func(u status.Unchecked) bool { return u.Check == check && strings.Contains(u.Reason, reason) })
	})
}

func (m *mesh) expectNoFinding(node int) status.Diagnosis {
	m.t.Helper()
	d := m.diagnose(node)
	if len(d.Findings) > 0 {
		m.t.Fatalf("node %d is healthy, but has %+v", node, d.Findings)
	}
	return d
}

// expectHealthy never allows a finding, and waits for every check to be made in full.
func (m *mesh) expectHealthy(node int) {
	m.t.Helper()
	eventually(m.t, "every check is made", func() bool { return len(m.expectNoFinding(node).Unchecked) == 0 })
}

func (m *mesh) awaitCured() {
	m.t.Helper()
	eventually(m.t, "the finding has gone", func() bool { return len(m.diagnose(patient).Findings) == 0 })
}

// awaitLinks waits for the patient to have so many neighbours that hear it.
func (m *mesh) awaitLinks(count int) {
	m.t.Helper()
	eventually(m.t, "the neighbours are known", func() bool {
		return len(slices.DeleteFunc(m.status(patient).Neighbors, func(n status.Neighbor) bool { return !n.Symmetric })) == count
	})
}

// quoted is a cure's first command or line of configuration.
func quoted(f status.Finding) string { return strings.Split(f.Cure, "`")[1] }

// takeCure pastes the cure into the patient's shell, and wants the finding to go.
func (m *mesh) takeCure(f status.Finding) {
	m.t.Helper()
	if strings.HasPrefix(quoted(f), "sysctl") {
		needProgram(m.t, "sysctl")
	}
	m.shell(quoted(f))
	m.awaitCured()
}
