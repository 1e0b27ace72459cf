package e2e

import (
	"net"
	"net/netip"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/operate/ctl"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

func TestDoctorFindsNoNeighbours(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	m.startGreeting(patient, "link.neighbor_timeout = '1m'")
	m.awaitFinding(patient, status.NoNeighbors, "")
	m.startGreeting(1, "")
	m.awaitCured()
	must(t, m.Link(1, patient).Cut())
	m.awaitUnchecked("neighbors", "no neighbour answered")
}

func TestDoctorFindsAOneWayLink(t *testing.T) {
	t.Parallel()
	for name, key := range map[string]string{"open": "", "with keys": ctl.NewKeyLine()} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := newMesh(t, lab.Topology{Nodes: 2, Edges: []lab.Edge{{A: 1, B: patient, OneWay: true}}})
			m.startGreeting(1, "", keyed(t, key)...)
			m.startGreeting(patient, "", keyed(t, key)...)
			m.awaitFinding(patient, status.OneWayLink, m.Node(1).Address())
			must(t, m.Link(1, patient).Restore())
			m.awaitCured()
		})
	}
}

func TestDoctorFindsAnotherProtocol(t *testing.T) {
	t.Parallel()
	m := clinic(t, "protocol = 'puma'")
	f := m.awaitFinding(patient, status.OtherProtocol, m.Node(1).Address())
	m.stop(1)
	m.startGreeting(1, quoted(f))
	m.awaitCured()
}

func TestDoctorFindsAnotherKey(t *testing.T) {
	t.Parallel()
	ours := ctl.NewKeyLine()
	for name, theirs := range map[string]string{"another": ctl.NewKeyLine(), "none": ""} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := newMesh(t, lab.Line(2))
			settings := oftenGreeting + oneRadio
			if theirs != "" {
				settings += "key_file = '" + writeFile(t, theirs) + "'"
			}
			neighbor := m.startEditable(1, settings)
			m.startGreeting(patient, "", keyed(t, ours)...)
			m.awaitFinding(1, status.OtherKey, m.Node(patient).Address())
			f := m.awaitFinding(patient, status.OtherKey, m.Node(1).Address())
			neighbor.write(oftenGreeting + oneRadio + quoted(f)) // The nodes share their files.
			if text, code := m.run(1, "mcastctl", "reload"); code != 0 {
				t.Fatal(text)
			}
			m.awaitCured()
		})
	}
}

func TestDoctorFindsTheSameID(t *testing.T) {
	t.Parallel()
	m := clinic(t, "node_id = '10.77.0.1'")
	f := m.awaitFinding(patient, status.IDClash, "10.77.0.1")
	m.stop(patient)
	m.startGreeting(patient, quoted(f))
	m.awaitCured()
}

// The kernel drops such a node's packets, so the daemon itself knows only its good neighbour.
func TestDoctorFindsTheSameAddress(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(3))
	m.readdress(3, m.Node(patient).Radio.Address.String())
	must(t, m.StartDaemons(t.Context(), "--config", writeFile(t, oftenGreeting)))
	m.takeCure(m.awaitFinding(patient, status.IDClash, m.Node(patient).Address()))
	m.awaitLinks(2)
}

func TestDoctorFindsAnotherWireFormat(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	m.startGreeting(patient, "")
	m.addRoute(1, "224.0.0.0/4", lab.RadioName)
	packet := new(wire.Control).Append(nil, nil)
	packet[0] += 1 << 4 // the version
	_, err := m.senderTo(1, group).Conn.WriteToUDP(packet, net.UDPAddrFromAddrPort(netip.MustParseAddrPort("224.0.0.254:1021")))
	must(t, err)
	m.awaitFinding(patient, status.OtherVersion, "")
}
