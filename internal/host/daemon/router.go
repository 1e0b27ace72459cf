package daemon

import (
	cryptorand "crypto/rand"
	"math/rand/v2"
	"net/netip"
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/host/membership"
	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/router/auth"
	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

// router joins the node to the device, the radios and the LAN ports. It belongs to the loop.
type router struct {
	cfg           *config.Config // replaced by a reload, and never changed
	log           *zap.Logger
	loop          eventLoop
	applications  *membership.Local
	sourceFilters *membership.Filters
	troubled      func() // asks for a look at the interfaces

	node   *node.Node
	keys   []auth.Key
	stats  status.Stats
	joins  joins
	device device
	ports  []*port // by the index of its slot; nil while that radio waits
	lans   []*lanPort
	// unapplied says why the settings in force are not those of the file.
	unapplied []string

	nextSurvey, nextReach time.Duration
	// received is the time of the call in which the node delivers a packet.
	received time.Duration
}

// radioSockets is the open sockets of a radio: what the packet path needs, and no more.
// None of its methods but Close blocks. An error from a read means that the interface
// has been down or away.
type radioSockets interface {
	DataFD() int
	ControlFD() int
	ReadFrames(handle func(from wire.MAC, frame []byte)) error
	// Lag is how long the oldest frame that is yet to be read has waited.
	Lag() (time.Duration, error)
	ReadControl(handle func(from netip.Addr, packet []byte)) error
	HasRoom(class wire.Class) bool
	QueueFrame(to wire.MAC, class wire.Class, frame []byte)
	QueueControl(packet []byte)
	Flush(now time.Duration) (deadline time.Duration)
	// RequestAcks returns the descriptors on which ReadAcks may have work.
	RequestAcks() []int
	ReadAcks(fd int, handle func(to wire.MAC, acknowledged bool))
	StandingQueue() float64
	SentBytes() uint64
	CountOverruns()
	Close() error
}

// port is a radio in use.
type port struct {
	radioSockets
	description node.Radio
	ackFDs      []int
	// failed says that a socket has reported an error, and may never work again.
	failed bool
	// survey has the driver's latest totals, if it keeps any.
	survey linkmon.Survey
}

func newRouter(cfg *config.Config, keys []auth.Key, log *zap.Logger, loop eventLoop, applications *membership.Local, troubled func()) *router {
	r := &router{
		cfg: cfg, keys: keys, log: log, loop: loop, applications: applications, troubled: troubled,
		joins: newJoins(log),
	}
	// A query that the device refuses is sent again, and is no packet of an application's.
	r.sourceFilters = membership.NewFilters(func(query []byte) { r.device.Write(query) })
	r.startNode(0, cfg.NodeID)
	r.joins.set(0, status.ByRule, cfg.StaticJoins())
	return r
}

// startNode replaces the node. One with no ID yet only keeps the joins.
func (r *router) startNode(now time.Duration, id wire.NodeID) {
	var entropy [32]byte
	_, _ = cryptorand.Read(entropy[:]) // It never fails.
	r.node = node.New(node.Config{
		ID: id, Seed: rand.Uint64(), Keys: r.keys, Entropy: entropy,
		Protocol: r.cfg.Choice(), Settings: r.cfg.Settings, Policy: &r.cfg.Policy, Stats: &r.stats,
	}, r)
	for index, p := range r.ports {
		if p != nil {
			r.node.SetRadio(now, index, p.description)
		}
	}
	r.joins.moveTo(now, r.node)
	for _, p := range r.lans {
		p.join(now, true)
	}
}

// reconfigure leaves the lists of radios and LAN ports to the supervisor.
func (r *router) reconfigure(now time.Duration, cfg *config.Config) {
	r.cfg = cfg
	r.node.Reconfigure(now, node.Tuning{Protocol: cfg.Choice().Config, Settings: cfg.Settings, Policy: &cfg.Policy})
	r.joins.set(now, status.ByRule, cfg.StaticJoins())
	for _, p := range r.lans {
		p.Reconfigure(now, lanSettings(cfg))
		p.join(now, false)
	}
	r.joins.moveTo(now, r.node)
	r.applications.Watch(watchedBy(cfg))
	r.steer()
}

func (r *router) setDevice(d device) {
	if r.device != nil {
		r.loop.Unwatch(r.device.FD())
	}
	r.device = d
	r.steer()
	// A closure that passes through an interface escapes, so it is made once and not in each turn.
	var arrived time.Duration
	send := func(packet []byte) { r.sendFromDevice(arrived, packet) }
	r.loop.Watch(d.FD(), func(now time.Duration) {
		arrived = now
		others, err := d.Read(send)
		r.stats.Drops[status.DropNotMulticast] += others
		if err != nil {
			r.loop.Unwatch(d.FD())
			r.troubled()
		}
	})
}

func (r *router) sendFromDevice(now time.Duration, packet []byte) {
	if r.applications.Intercept(packet) {
		r.sourceFilters.Receive(now, packet)
		return
	}
	if r.node.Send(now, packet) && len(r.lans) > 0 {
		r.deliverToLANs(now, packet, nil)
	}
}

func (r *router) attach(now time.Duration, index int, p *port) {
	for len(r.ports) <= index {
		r.ports = append(r.ports, nil)
	}
	r.ports[index] = p
	// As in setDevice, the closures are made once.
	var arrived time.Duration
	receiveControl := func(from netip.Addr, packet []byte) { r.node.ReceiveControl(arrived, index, from, packet) }
	receiveFrame := func(from wire.MAC, frame []byte) { r.node.Receive(arrived, index, from, frame) }
	r.loop.Watch(p.ControlFD(), func(now time.Duration) {
		arrived, r.received = now, now
		r.tellLag()
		r.check(p, p.ReadControl(receiveControl))
	})
	r.loop.Watch(p.DataFD(), func(now time.Duration) {
		arrived, r.received = now, now
		r.check(p, p.ReadFrames(receiveFrame))
	})
	if !p.description.Wired {
		r.watchAcks(index, p)
	}
	r.node.SetRadio(now, index, p.description)
}

// watchAcks passes on what the driver says of each unicast.
func (r *router) watchAcks(index int, p *port) {
	var arrived time.Duration
	report := func(to wire.MAC, acknowledged bool) { r.node.Acknowledged(arrived, index, to, acknowledged) }
	p.ackFDs = p.RequestAcks()
	for _, fd := range p.ackFDs {
		r.loop.Watch(fd, func(now time.Duration) {
			arrived = now
			p.ReadAcks(fd, report)
		})
	}
}

// tellLag comes before control messages and timers, which both overtake the frames that
// wait to be read. The node would otherwise take those frames for lost.
func (r *router) tellLag() {
	var longest time.Duration
	for _, p := range r.ports {
		if p != nil {
			lag, err := p.Lag()
			r.check(p, err)
			longest = max(longest, lag)
		}
	}
	r.node.SetLag(longest)
}

func (r *router) check(p *port, err error) {
	if err != nil {
		p.failed = true
		r.troubled()
	}
}

func (r *router) detach(now time.Duration, index int) {
	p := r.ports[index]
	r.node.RemoveRadio(now, index)
	r.loop.Unwatch(p.ControlFD())
	r.loop.Unwatch(p.DataFD())
	for _, fd := range p.ackFDs {
		r.loop.Unwatch(fd)
	}
	p.Flush(now)
	p.CountOverruns()
	r.ports[index] = nil
}

// endTurn does what is due, and sends all that the turn has produced.
func (r *router) endTurn(now time.Duration) time.Duration {
	r.surveyPorts(now)
	deadline := r.tendSourceFilters(now)
	if len(r.lans) > 0 {
		deadline = min(deadline, r.endLANTurn(now))
	}
	if r.node.Deadline() <= now {
		r.received = now
		r.tellLag()
		r.node.Advance(now)
	}
	for index, p := range r.ports {
		if p != nil {
			r.node.Resume(now, index)
			deadline = min(deadline, p.Flush(now))
		}
	}
	return min(deadline, r.node.Deadline())
}

// HasRoom is part of node.Limiter.
func (r *router) HasRoom(index int, class wire.Class) bool { return r.ports[index].HasRoom(class) }

// SendFrame is part of node.Host.
func (r *router) SendFrame(index int, to wire.MAC, class wire.Class, frame []byte) {
	r.ports[index].QueueFrame(to, class, frame)
}

// SendControl is part of node.Host.
func (r *router) SendControl(index int, packet []byte) { r.ports[index].QueueControl(packet) }

// Deliver is part of node.Host.
func (r *router) Deliver(packet []byte) {
	r.deliverToDevice(packet)
	if len(r.lans) > 0 {
		r.deliverToLANs(r.received, packet, nil)
	}
}

func (r *router) deliverToDevice(packet []byte) {
	if !r.device.Write(packet) {
		r.stats.Drops[status.DropDeliverFailed]++
	}
}

// Notify is part of node.Host.
func (r *router) Notify(notice node.Notice) {
	r.log.Warn(notice.Text, zap.String("kind", string(notice.Kind)))
}
