// Package lan joins the hosts on a LAN port to the mesh. A Port is a state machine: frames,
// packets and the time go in, and frames and packets come out. docs/lan.md describes it.
package lan

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/host/ippacket"
	"github.com/mcastd/mcastd/internal/host/lan/gmp"
	"github.com/mcastd/mcastd/internal/host/lan/querier"
	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/sources"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

const etherTypeIPv4, etherTypeIPv6 = 0x0800, 0x86DD

const (
	otherVersionWarning = "hellos of another wire format are ignored, so two nodes may forward for this LAN: upgrade the older one"
	// warningLifetime is how long they must stay away to count as gone.
	warningLifetime = 30 * time.Second
)

// helloMAC is a locally administered group that switches flood, and hosts' cards ignore.
var helloMAC = wire.MAC{0x03, 'm', 'c', 'a', 's', 't'}

// Frame is an Ethernet frame from the LAN. A port may change its payload.
type Frame struct {
	From      wire.MAC
	EtherType uint16
	Payload   []byte
	Offload   ippacket.Offload
}

// Host is what a port needs. Bytes are valid during the call.
type Host interface {
	// Transmit reports whether a frame went out on the LAN.
	Transmit(to wire.MAC, etherType uint16, payload []byte) bool
	// Accept takes a host's packet, and reports whether it may cross the mesh.
	Accept(now time.Duration, packet []byte) bool
	Warn(text string)
}

// Link is a port's interface.
type Link struct {
	MAC     wire.MAC
	MTU     int
	Address netip.Addr // IPv4, if it has one
}

// Settings are what a port takes from the configuration. A reload may change them.
type Settings = querier.Settings

// Port is one LAN port, whether up or not.
type Port struct {
	Counters status.PortCounters

	host      Host
	etherType uint16
	drops     *status.Drops
	always    map[netip.Addr]bool // the groups that need no member
	link      Link
	up        bool

	querier  *querier.Querier
	election election
	recent   recent
	// sharedUntil is how long packets that another port has handled may still be in the mesh.
	sharedUntil time.Duration
	in, out     ippacket.Cutter

	otherVersionUntil time.Duration
}

// NewPort returns a port that is down. It counts its losses in drops too.
func NewPort(etherType uint16, settings Settings, host Host, drops *status.Drops) *Port {
	p := &Port{host: host, etherType: etherType, drops: drops, always: alwaysWanted(settings.Policy), recent: newRecent()}
	p.election.send = func(hello wire.LANHello) { p.transmit(helloMAC, p.etherType, hello.Append(nil)) }
	p.querier = querier.New(querier.Config{
		Settings: settings, Counters: &p.Counters, Warn: host.Warn,
		Send: func(packet []byte) {
			ip, _, _ := wire.ParseIP(packet)
			p.transmitIP(ip.Destination, packet)
		},
	})
	return p
}

func alwaysWanted(rules *policy.Policy) map[netip.Addr]bool {
	always := map[netip.Addr]bool{}
	for _, group := range slices.Concat(rules.LinkLocal, rules.StaticJoins()) {
		if rules.Carries(group) {
			always[group] = true
		}
	}
	return always
}

// Reconfigure keeps the memberships and the counters. It asks the hosts again, since a
// join that was refused may now be welcome.
func (p *Port) Reconfigure(now time.Duration, settings Settings) {
	p.always = alwaysWanted(settings.Policy)
	p.querier.Reconfigure(now, settings)
	if p.up {
		p.startQuerier(now)
	}
}

// Up starts the port, or tells it that its interface has changed.
func (p *Port) Up(now time.Duration, link Link) {
	if p.up && link == p.link {
		return
	}
	if !p.up || link.MAC != p.link.MAC {
		p.election.start(now, link.MAC)
	}
	p.link, p.up = link, true
	p.startQuerier(now)
}

// startQuerier needs no address of the interface's, since nothing is sent back to a querier.
func (p *Port) startQuerier(now time.Duration) {
	m := p.link.MAC
	linkLocal := netip.AddrFrom16([16]byte{0: 0xfe, 0x80, 8: m[0] ^ 2, m[1], m[2], 0xff, 0xfe, m[3], m[4], m[5]})
	p.querier.Start(now, m, cmp.Or(p.link.Address, netip.IPv4Unspecified()), linkLocal)
}

// Down hands the LAN to another node, if the interface still lets it say so.
func (p *Port) Down() {
	if p.up {
		p.election.leave()
		p.querier.Stop()
		p.up = false
	}
}

// SetNode says what the port's hellos tell of its node.
func (p *Port) SetNode(now time.Duration, id wire.NodeID, reach wire.Reach) {
	p.election.describe(now, id, reach)
}

// Deadline is when Advance next has work.
func (p *Port) Deadline() time.Duration {
	if !p.up {
		return p.querier.Deadline()
	}
	return min(p.querier.Deadline(), p.election.deadline())
}

// Advance does what is due.
func (p *Port) Advance(now time.Duration) {
	if p.up {
		p.elect(now)
	}
	p.querier.Advance(now)
}

func (p *Port) elect(now time.Duration) {
	if len(p.election.peers) > 0 && (!p.Forwarding() || slices.ContainsFunc(p.election.peers, func(c candidate) bool { return c.Forwarding })) {
		p.sharedUntil = now + recentTime
	}
	if lost := p.election.advance(now); lost {
		p.startQuerier(now) // The peer may have been the querier.
	}
}

// Forwarding reports whether the port is its LAN's way to the mesh.
func (p *Port) Forwarding() bool { return p.election.self.Forwarding }

// Groups lists those that the node must join for the port. Those that only a hold time keeps
// are among them if held is set.
func (p *Port) Groups(held bool) []netip.Addr {
	if !p.Forwarding() {
		return nil
	}
	groups := p.querier.Groups(held)
	for group := range p.always {
		groups = append(groups, group)
	}
	slices.SortFunc(groups, netip.Addr.Compare)
	return slices.Compact(groups)
}

// Filters has the sources that hosts want of each group, or wanted within its hold time.
func (p *Port) Filters() map[netip.Addr]sources.Filter {
	if !p.Forwarding() {
		return nil
	}
	filters := p.querier.Filters()
	for group := range p.always {
		delete(filters, group)
	}
	return filters
}

// TakeChanged reports whether hosts have joined or left a group or a source since the last call.
func (p *Port) TakeChanged() bool { return p.querier.TakeChanged() }

// Receive takes a frame from the LAN.
func (p *Port) Receive(now time.Duration, f Frame) {
	if !p.up || f.From == p.link.MAC {
		return
	}
	receive := p.receiveIP
	if f.EtherType == p.etherType {
		receive = p.receiveHello
	}
	if err := receive(now, f); errors.Is(err, wire.ErrVersion) {
		p.meetOtherVersion(now)
	} else if err != nil {
		p.Counters.Malformed++
		p.drops[status.DropMalformed]++
	}
}

func (p *Port) meetOtherVersion(now time.Duration) {
	p.drops[status.DropVersion]++
	if now >= p.otherVersionUntil {
		p.host.Warn(otherVersionWarning)
	}
	p.otherVersionUntil = now + warningLifetime
}

func (p *Port) receiveHello(now time.Duration, f Frame) error {
	if kind, err := wire.Classify(f.Payload); err != nil || kind != wire.KindLANHello {
		return err
	}
	var hello wire.LANHello
	if err := hello.Parse(f.Payload); err != nil {
		return err
	}
	if p.election.find(f.From) < 0 {
		p.sharedUntil = now + recentTime
	}
	p.election.receive(now, f.From, hello)
	p.elect(now)
	return nil
}

func (p *Port) receiveIP(now time.Duration, f Frame) error {
	packet, err := ippacket.Parse(f.Payload)
	if err != nil || f.EtherType != etherTypeOf(packet.Source) {
		return wire.ErrMalformed
	}
	if !gmp.Is(packet) {
		return p.in.Finish(packet, f.Offload, func(whole []byte) { p.receiveData(now, f.From, whole) })
	}
	message, err := gmp.Parse(packet)
	if err == nil {
		before := p.Counters.Limited
		p.querier.Receive(now, querier.Station{Address: packet.Source, MAC: f.From}, message)
		p.drops[status.DropLimit] += p.Counters.Limited - before
	}
	return err
}

func (p *Port) receiveData(now time.Duration, from wire.MAC, packet []byte) {
	repeated := p.recent.note(now, packet)
	// What a peer puts on the LAN has been in the mesh already.
	if !p.election.forwarding(now) || p.election.find(from) >= 0 {
		return
	}
	if repeated { // Perhaps two LANs have been joined, each with its forwarder.
		p.election.prompt()
	}
	if p.host.Accept(now, packet) {
		p.Counters.Received++
	}
}

// Deliver offers the LAN a packet that may cross the mesh, and came from anywhere else.
func (p *Port) Deliver(now time.Duration, ip wire.IP, packet []byte) {
	if !p.election.forwarding(now) || !p.always[ip.Destination] && !p.querier.Wants(now, ip.Destination, ip.Source) {
		return
	}
	if now < p.sharedUntil && p.recent.take(now, packet) {
		p.drops[status.DropDuplicate]++
		return
	}
	sent := true
	if !p.out.Fit(packet, p.link.MTU, func(piece []byte) { sent = p.transmitIP(ip.Destination, piece) && sent }) {
		p.Counters.TooBig++
		p.drops[status.DropSendFailed]++
	} else if sent {
		p.Counters.Sent++
	}
}

func etherTypeOf(address netip.Addr) uint16 {
	if address.Is4() {
		return etherTypeIPv4
	}
	return etherTypeIPv6
}

func (p *Port) transmitIP(group netip.Addr, packet []byte) bool {
	return p.transmit(wire.GroupMAC(group), etherTypeOf(group), packet)
}

func (p *Port) transmit(to wire.MAC, etherType uint16, payload []byte) bool {
	sent := p.host.Transmit(to, etherType, payload)
	if !sent {
		p.Counters.SendFailed++
		p.drops[status.DropSendFailed]++
	}
	return sent
}

// Report describes the port, but for its name and why it is down.
func (p *Port) Report(now time.Duration) (report status.Port, warnings []string) {
	report = status.Port{State: status.Waiting, Forwarding: p.Forwarding(), Counters: p.Counters}
	if p.up {
		report.State, report.Address, report.MAC, report.MTU = status.Running, p.link.Address, p.link.MAC, p.link.MTU
	}
	if report.Forwarder, _ = p.election.otherForwarder(); report.Forwarding {
		report.Forwarder = p.election.self.Sender
	}
	warnings = p.querier.Report(now, &report)
	if now < p.otherVersionUntil {
		warnings = append(warnings, otherVersionWarning)
	}
	return report, warnings
}
