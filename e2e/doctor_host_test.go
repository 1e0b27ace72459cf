package e2e

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/router/status"
)

const addEthernet = "ip link add eth0 type veth peer eth1; ip link set eth0 up; ip link set eth1 up; ip address add 192.0.2.1/24 dev eth0\n"

func TestDoctorCuresAFaultOfTheHost(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		cause   string
		kind    status.FindingKind
		subject string
	}{
		"radio down":         {"ip link set wlan0 down", status.RadioDown, lab.RadioName},
		"no address":         {"ip -4 address flush dev wlan0", status.RadioNoAddress, lab.RadioName},
		"small MTU":          {"ip link set wlan0 mtu 1000", status.SmallMTU, lab.RadioName},
		"unusable MTU":       {"ip link set wlan0 mtu 100", status.SmallMTU, lab.RadioName},
		"route to the radio": {"ip route add 239.0.0.0/8 dev wlan0", status.CompetingRoute, "239.0.0.0/8"},
		"route to Ethernet":  {addEthernet + "ip route add 239.7.7.7 dev eth0 metric 5", status.CompetingRoute, "239.7.7.7/32"},
		"blackhole route":    {"ip route add blackhole 232.0.0.0/8", status.CompetingRoute, "232.0.0.0/8"},
		"IPv6 route":         {addEthernet + "ip -6 route add multicast ff05::/16 dev eth0 table local", status.CompetingRoute, "ff05::/16"},
		"policy rule": {
			addEthernet + "ip route add default dev eth0 table 7; ip rule add lookup 7 priority 100", status.CompetingRoute, "224.0.0.0/4",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := clinic(t, "")
			m.shell(c.cause)
			m.takeCure(m.awaitFinding(patient, c.kind, c.subject))
		})
	}
}

func TestDoctorFindsAMissingRadioAndThenNoDaemon(t *testing.T) {
	t.Parallel()
	m := clinic(t, "")
	must(t, m.Node(patient).Radio.Unplug())
	m.awaitFinding(patient, status.RadioMissing, lab.RadioName)
	must(t, m.Node(patient).Radio.Plug())
	m.awaitCured()
	m.stop(patient)
	m.awaitFinding(patient, status.NoDaemon, m.Node(patient).Socket())
}

func TestDoctorJudgesEachRadioAndPort(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	m.shell(addEthernet)
	m.startGreeting(1, "")
	e := m.startEditable(patient, oftenGreeting+"interfaces = ['wlan0', 'eth0']")
	m.shell("ip link set eth1 down")
	if f := m.awaitFinding(patient, status.RadioDown, "eth0"); !strings.Contains(f.Problem, "no carrier") {
		t.Error(f)
	}
	m.shell("ip tuntap add tun0 mode tun")
	e.reload(oftenGreeting+"interfaces = ['wlan0', 'tun0']", "Applied: interfaces")
	m.awaitFinding(patient, status.RadioUnusable, "tun0")
	e.reload(oftenGreeting+oneRadio+"lan.interfaces = ['eth0']", "Applied: interfaces, lan.interfaces")
	m.awaitFinding(patient, status.LANWaiting, "eth0")

	e.reload(oftenGreeting+oneRadio+"protocol = 'puma'", "Applied: lan.interfaces\nRestart mcastd to apply: protocol")
	if f := m.awaitFinding(patient, status.OtherWarning, ""); !strings.Contains(f.Problem, "restart mcastd") {
		t.Error(f)
	}
}

func TestDoctorFindsAJoinOnTheWrongInterface(t *testing.T) {
	eachFamily(t, func(t *testing.T, to netip.AddrPort) {
		t.Helper()
		m := newMesh(t, lab.Line(2))
		m.startGreeting(1, "")
		m.shell(addEthernet)
		e := m.startEditable(patient, oftenGreeting+oneRadio)

		onEthernet := m.receiverOf(patient, to, "eth0")
		if f := m.awaitFinding(patient, status.WrongInterface, to.Addr()); !strings.Contains(f.Problem, "on eth0") {
			t.Error(f)
		}
		must(t, onEthernet.Close())

		onRadio := m.radioReceiver(patient, to)
		f := m.awaitFinding(patient, status.WrongInterface, to.Addr())
		e.reload(oftenGreeting+oneRadio+"[device]\n"+quoted(f), "Applied: device.capture_radios")
		m.awaitDelivery(m.senderTo(1, to), onRadio)
		m.expectHealthy(patient)
	})
}

func TestDoctorFindsNoRouteToASource(t *testing.T) {
	t.Parallel()
	for filter, kind := range map[string]status.FindingKind{"0": status.NoRouteToSource, "2": status.ReversePathFilter} {
		t.Run("rp_filter="+filter, func(t *testing.T) {
			t.Parallel()
			const source = "10.1.0.1"
			m := newMesh(t, lab.Graph([2]int{1, 3}, [2]int{3, patient}))
			m.setFilter("0", "all", lab.RadioName)
			must(t, m.Node(patient).Sysctl("net/ipv4/conf/all/rp_filter", filter))
			m.readdress(1, source+"/24")
			must(t, m.StartDaemons(t.Context(), "--config", writeFile(t, oftenGreeting)))
			sender, receiver := m.sender(1), m.receiver(patient)
			defer sender.Background(t.Context(), usualSize, usualPace)()
			f := m.awaitFinding(patient, kind, source)
			if !strings.Contains(quoted(f), "via 10.77.0.3") {
				t.Errorf("the route does not lead through the relay: %s", f.Cure)
			}
			m.takeCure(f)
			eventually(t, "the source is heard", func() bool { return receiver.Tally(sender.Since(0)).Delivered > 0 })
		})
	}
}

func TestDoctorFindsAReversePathFilterOnTheRadio(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ cause, subject string }{
		"no route back":   {"true", "10.1.0.1"},
		"a route by eth0": {addEthernet + "ip route add default dev eth0", lab.RadioName},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := newMesh(t, lab.Line(2))
			m.setFilter("0", "all", lab.RadioName)
			m.readdress(1, "10.1.0.1/24")
			must(t, m.Node(patient).Sysctl("net/ipv4/conf/wlan0/rp_filter", "1"))
			m.shell(c.cause)
			must(t, m.StartDaemons(t.Context(), "--config", writeFile(t, oftenGreeting)))
			m.takeCure(m.awaitFinding(patient, status.ReversePathFilter, c.subject))
			m.awaitLinks(1)
		})
	}
}

// startUnder runs the patient's daemon through another program.
func (m *mesh) startUnder(program string, args ...string) {
	m.t.Helper()
	needProgram(m.t, program)
	n := m.Node(patient)
	args = append(args, "mcastd", "--socket", n.Socket(), "--config", writeFile(m.t, oftenGreeting+oneRadio))
	must(m.t, n.StartAsDaemon(m.t.Context(), n.Command(program, args...), func() bool {
		_, err := m.client(patient).Status(m.t.Context())
		return err == nil
	}))
}

func TestDoctorFindsAFilterThatTheDaemonCannotRelax(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	m.setFilter("0", "all")
	m.setFilter("1", "default")
	m.startGreeting(1, "")
	m.startUnder("unshare", "--mount", "sh", "-c", `mount -o bind,ro /proc/sys/net/ipv4 /proc/sys/net/ipv4 && exec "$@"`, "sh")
	receiver := m.receiver(patient)
	m.takeCure(m.awaitFinding(patient, status.ReversePathFilter, device))
	m.awaitDelivery(m.sender(1), receiver)
}
