package e2e

import (
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/router/protocols"
)

func TestEveryReversePathFilter(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ all, each string }{{"0", "0"}, {"0", "1"}, {"1", "1"}, {"2", "2"}} {
		t.Run("all="+c.all+",each="+c.each, func(t *testing.T) {
			t.Parallel()
			m := newMesh(t, lab.Line(3))
			m.setFilter(c.all, "all")
			m.setFilter(c.each, "default", lab.RadioName)
			must(t, m.StartDaemons(t.Context(), quick(t, protocols.Default)...))
			m.streams()
			if all, radio := m.filter(3, "all"), m.filter(3, lab.RadioName); all != c.all || radio != c.each {
				t.Errorf("the filter of all became %s, and the radio's %s", all, radio)
			}
			if log := m.Node(3).Log(); strings.Count(log, "warn") > strings.Count(log, openMeshWarning) {
				t.Errorf("a healthy node warned:\n%s", log)
			}
		})
	}
}

func TestAFilterSetWhileTheDaemonRuns(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(2), protocols.Default)
	m.setFilter("1", "all", device)
	m.streams()
}

func TestHostAddressesWithNoRoutes(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	m.setFilter("0", "all")
	m.setFilter("2", "default", lab.RadioName)
	m.readdress(1, "10.1.0.1/32")
	m.readdress(2, "10.2.0.1/32")
	must(t, m.StartDaemons(t.Context(), quick(t, protocols.Default)...))
	m.streams()
}

func TestASourceWithNoRouteIsReported(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	m.setFilter("2", "all")
	m.readdress(1, "10.1.0.1/24")
	must(t, m.StartDaemons(t.Context(), "--protocol", "flood"))
	sender, receiver := m.sender(1), m.receiver(2)
	warned := func() bool {
		return slices.ContainsFunc(m.status(2).Warnings, func(text string) bool { return strings.Contains(text, "packets from 10.1.0.1") })
	}
	stop := sender.Background(t.Context(), usualSize, usualPace)
	eventually(t, "the source is named in a warning", warned)
	stop()

	m.addRoute(2, "0.0.0.0/0", lab.RadioName)
	m.awaitDelivery(sender, receiver)
	eventually(t, "the warning has gone", func() bool { return !warned() })
}
