//go:build wifi

package wifi_test

import (
	"encoding/json"
	"os/exec"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
)

func (n *node) diagnose(t *testing.T) (d status.Diagnosis) {
	t.Helper()
	out, err := n.mcastctl("doctor", "--json").Output()
	if json.Unmarshal(out, &d) != nil || (err == nil) != (len(d.Findings) == 0) {
		t.Fatalf("doctor: %v: %s", err, out)
	}
	t.Logf("%+v", d)
	return d
}

// cureFinding waits for a finding to be the only one, and pastes its cure.
func (n *node) cureFinding(t *testing.T, kind status.FindingKind) {
	t.Helper()
	var found []status.Finding
	labtest.Eventually(t, "the only finding is "+string(kind), func() bool {
		found = n.diagnose(t).Findings
		return len(found) == 1 && found[0].Kind == kind && found[0].Subject == lab.RadioName
	})
	cure := strings.Split(found[0].Cure, "`")[1]
	must(t, n.Do(func() error {
		if out, err := exec.Command("sh", "-c", cure).CombinedOutput(); err != nil {
			t.Errorf("%s: %v: %s", cure, err, out)
		}
		return nil
	}))
	labtest.Eventually(t, "the node is healthy again", func() bool {
		d := n.diagnose(t)
		return len(d.Findings)+len(d.Unchecked) == 0
	})
}

// healthyPair returns the second of two nodes, once doctor has passed it under traffic.
func healthyPair(t *testing.T, m mode) *node {
	t.Helper()
	pair := newMesh(t, m, lab.Line(2))
	pair.startDaemons(t, protocols.Default, "")
	n := pair.node(2)
	s := openStream(t, pair.node(1), n)
	stop := s.sender.Background(t.Context(), 200, 5*streamPace)
	labtest.Eventually(t, "every check is made", func() bool {
		d := n.diagnose(t)
		if len(d.Findings) > 0 {
			t.Fatal("a healthy node has findings")
		}
		return len(d.Unchecked) == 0
	})
	sent := stop()
	labtest.Eventually(t, "every datagram arrives", func() bool { return s.receiver.Tally(sent).Lost() == 0 })
	return n
}

func TestDoctorInIBSS(t *testing.T) {
	n := healthyPair(t, ibss)
	n.run(t, "ip link set wlan0 down")
	n.iw(t, "set type managed")
	n.run(t, "ip link set wlan0 up")
	n.cureFinding(t, status.RadioMode)
}

func TestDoctorIn80211s(t *testing.T) {
	n := healthyPair(t, meshPoint)
	n.iw(t, "set mesh_param mesh_fwding=1")
	n.cureFinding(t, status.MeshForwarding)
	n.iw(t, "mesh leave")
	n.cureFinding(t, status.RadioNotJoined)
}
