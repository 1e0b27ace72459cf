package e2e

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/operate/ctl"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
)

func TestDoctorPassesAHealthyNodeAndDisturbsNoFlow(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		protocol, key string
		to            netip.AddrPort
	}{
		"by default": {protocols.Default, "", group},
		"with keys":  {protocols.Default, ctl.NewKeyLine(), group},
		"IPv6":       {protocols.Default, "", group6},
		"flood":      {"flood", "", group},
		"maodv":      {"maodv", "", group},
		"puma":       {"puma", "", group},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := newMesh(t, lab.Line(3))
			must(t, m.StartDaemons(t.Context(), keyed(t, c.key, "--protocol", c.protocol, "--config", writeFile(t, oftenGreeting))...))
			m.awaitLinks(2)
			m.expectHealthy(patient)

			sender, near, far := m.senderTo(1, c.to), m.receiverOf(patient, c.to, ""), m.receiverOf(3, c.to, "")
			m.awaitDelivery(sender, near, far)
			stop := sender.Background(t.Context(), usualSize, usualPace)
			m.expectHealthy(1)
			m.expectHealthy(patient)
			span := stop()
			m.expectWhole(span, near)
			m.expectWhole(span, far)
		})
	}
}

func TestDoctorAnswersSeveralClientsAtOnceOnDefaultTimers(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	must(t, m.StartDaemons(t.Context()))
	m.awaitLinks(1)
	m.receiver(patient)
	var clients sync.WaitGroup
	for range 4 {
		clients.Go(func() {
			if d, err := m.client(patient).Doctor(t.Context()); err != nil || len(d.Findings) > 0 || len(d.Checked) == 0 {
				t.Errorf("%+v, %v", d, err)
			}
		})
	}
	clients.Wait()
}

func TestDoctorPassesALossyLink(t *testing.T) {
	t.Parallel()
	m := clinic(t, "")
	m.awaitLinks(1)
	must(t, m.Link(1, patient).SetLoss(0.4))
	eventually(t, "datagrams cross both ways", m.converse(group)())
	for range 3 {
		m.expectNoFinding(patient)
	}
}

func TestDoctorCannotJudgeLinksWithoutHellos(t *testing.T) {
	t.Parallel()
	silent := []string{"--protocol", "flood", "--config", writeFile(t, "link.hello_interval = '0s'")}
	t.Run("its own", func(t *testing.T) {
		t.Parallel()
		m := newMesh(t, lab.Line(2))
		must(t, m.StartDaemons(t.Context(), silent...))
		m.awaitUnchecked("neighbors", "link.hello_interval is 0")
	})
	t.Run("a neighbour's", func(t *testing.T) {
		t.Parallel()
		m := newMesh(t, lab.Line(2))
		m.start(1, silent...)
		m.startGreeting(patient, "protocol = 'flood'")
		eventually(t, "datagrams cross both ways", m.converse(group)())
		m.awaitUnchecked("neighbors", "no hello from 10.77.0.1")
	})
}

func TestDoctorPassesAHarmlessFirewallAndOtherNetworks(t *testing.T) {
	t.Parallel()
	const admitOurs = stateful + admitControl + "udp dport 5007 accept;"
	m := clinic(t, "")
	m.firewall(nft("inet", "input", "drop", admitOurs) + nft("inet", "output", "drop", admitOurs) +
		nft("netdev", radioIngress, "accept", "tcp dport 23 drop;"))
	m.shell(addEthernet + "ip route add default dev eth0; ip route add 198.51.100.0/24 dev eth0 table 7; ip rule add lookup 7")
	m.receiverOf(patient, netip.MustParseAddrPort("224.0.0.251:5353"), "eth0")
	m.awaitLinks(1)
	eventually(t, "datagrams cross both ways", m.converse(group)())
	m.expectHealthy(patient)
}

func TestDoctorPassesALANPortAndASourceSpecificJoin(t *testing.T) {
	eachFamily(t, func(t *testing.T, to netip.AddrPort) {
		t.Helper()
		m := newMesh(t, lab.Line(2))
		m.newLAN(false, patient).host(1).receiver(to)
		m.startGreeting(1, "")
		m.startWithPorts(patient, oftenGreeting, lanPort)
		source := netip.MustParseAddr("10.77.0.9")
		if to.Addr().Is6() {
			source = netip.MustParseAddr("fd77::9")
		}
		_, socket := m.unjoined(patient, to)
		must(t, socket.JoinSourceSpecificGroup(nil, udpAddr(to.Addr()), udpAddr(source)))
		eventually(t, "the join is known", func() bool { return m.isMember(patient, to.Addr()) })
		m.awaitLinks(1)
		m.expectHealthy(patient)
	})
}

func TestDoctorGivesNoApplicationADatagram(t *testing.T) {
	eachFamily(t, func(t *testing.T, to netip.AddrPort) {
		t.Helper()
		m := clinic(t, "")
		var sockets []*net.UDPConn
		for _, node := range m.Nodes() {
			must(t, node.Do(func() error {
				member, memberErr := net.ListenMulticastUDP("udp", nil, net.UDPAddrFromAddrPort(to))
				bystander, err := net.ListenUDP("udp", &net.UDPAddr{Port: 9})
				sockets = append(sockets, member, bystander)
				return errors.Join(memberErr, err)
			}))
		}
		m.awaitLinks(1)
		eventually(t, "the join is known", func() bool { return m.isMember(patient, to.Addr()) })
		m.expectHealthy(patient)
		// Connection tracking checks a datagram before UDP does.
		m.firewall(nft("inet", "input", "accept", stateful))
		m.expectHealthy(patient)
		if drops := m.drops(1, status.DropMalformed) + m.drops(1, status.DropVersion); drops > 0 || m.stats(1).Packets.Received > 0 {
			t.Errorf("test packets reached the neighbour: %+v", m.stats(1))
		}
		for i, socket := range sockets {
			must(t, socket.SetReadDeadline(time.Now().Add(usualPace)))
			if size, from, err := socket.ReadFrom(make([]byte, usualSize)); !errors.Is(err, os.ErrDeadlineExceeded) {
				t.Errorf("socket %d got %d bytes from %v: %v", i, size, from, err)
			}
			must(t, socket.Close())
		}
	})
}
