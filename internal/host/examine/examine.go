// Package examine gathers the facts that package doctor judges. It reads the host's
// settings, and learns what its firewall does by watching packets on both sides of it.
package examine

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mcastd/mcastd/internal/host/netwatch"
	"github.com/mcastd/mcastd/internal/operate/doctor"
	"github.com/mcastd/mcastd/internal/operate/doctor/netfilter"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// A round is long enough for a hello and its answer.
	roundTime = 500 * time.Millisecond
	// patience is how long a packet is awaited before it counts as stopped.
	patience = 4 * roundTime
	// lastRound is the latest that a round begins, from the start of the examination.
	lastRound = 3300 * time.Millisecond
	// lookInterval is the pause between two readings of the sockets.
	lookInterval = 25 * time.Millisecond
	// Timeout is for a whole examination. It lies within the control socket's own.
	Timeout = 4500 * time.Millisecond
	// readTimeout is for the kernel's answers that come before the rounds.
	readTimeout = 1500 * time.Millisecond
	// probeBatch bounds what the daemon's loop does in one turn.
	probeBatch = 64
)

// Daemon is what an examination needs of the daemon.
type Daemon interface {
	Report(ctx context.Context) (doctor.Report, error)
	// Solicit asks the neighbours for hellos, and returns the interval of the node's own, or zero.
	Solicit(ctx context.Context) (time.Duration, error)
	// Deliver writes IP packets to the device, as if the mesh had brought them.
	Deliver(ctx context.Context, packets [][]byte) error
}

type examination struct {
	doctor.Facts
	daemon Daemon
	began  time.Time
	hellos time.Duration // their interval
	airs   map[string]*airWatch
	device *deviceWatch
}

// Node examines the daemon's node. Only one examination may run at a time, since two would
// take each other's probes for their own.
func Node(ctx context.Context, daemon Daemon) (*doctor.Facts, error) {
	e := &examination{daemon: daemon, began: time.Now(), airs: map[string]*airWatch{}}
	if err := e.awaitAgreement(ctx); err != nil {
		return nil, err
	}
	e.readFilters()
	e.readChains()
	if slices.ContainsFunc(e.Radios, doctor.Radio.InUse) {
		if err := e.watch(ctx); err != nil {
			return nil, err
		}
	}
	e.note(doctor.CheckJoins, e.readJoins())
	e.note(doctor.CheckRoutes, e.readRouting(netip.MustParsePrefix("224.0.0.0/4"), "224.1.2.3", "232.1.2.3", "239.1.2.3"))
	if e.carriesIPv6() {
		e.note(doctor.CheckRoutes, e.readRouting(netip.MustParsePrefix("ff00::/8"), "ff05::123", "ff3e::8000:1"))
	}
	e.Unreachable = Unreachable(e.Status.Groups)
	return &e.Facts, nil
}

// note records a failure, if err is one, as a gap in a check.
func (e *examination) note(check doctor.Check, err error) {
	if err != nil {
		e.Gaps = append(e.Gaps, status.Unchecked{Check: string(check), Reason: err.Error()})
	}
}

// awaitAgreement gives the daemon a moment to take up a radio that has just been mended.
func (e *examination) awaitAgreement(ctx context.Context) (err error) {
	for ; ; time.Sleep(2 * lookInterval) {
		if e.Report, err = e.daemon.Report(ctx); err != nil {
			return err
		}
		e.readRadios()
		if !slices.ContainsFunc(e.Radios, doctor.Radio.Unexplained) || time.Since(e.began) > roundTime {
			return nil
		}
	}
}

// watch listens and probes until it has seen enough, or the time is up.
func (e *examination) watch(ctx context.Context) error {
	defer e.openWatches()()
	var short error
	for opened := time.Now(); e.Watched == 0 || !e.seenEnough() && time.Since(e.began) < lastRound; e.Watched = time.Since(opened) {
		var err error
		if short, err = e.runRound(ctx); err != nil {
			return err
		}
	}
	e.note(doctor.CheckFirewall, short)
	e.note(doctor.CheckFirewall, e.device.err)
	e.Arrivals, e.Left = e.device.arrivals, e.device.left
	for i := range e.Radios {
		e.conclude(&e.Radios[i])
	}
	return nil
}

func (e *examination) openWatches() (closeAll func()) {
	var own []wire.MAC
	for _, radio := range e.Radios {
		own = append(own, radio.MAC)
	}
	for _, radio := range e.Radios {
		if radio.InUse() {
			e.airs[radio.Name] = watchAir(radio.Link, e.Config.Wire, own)
		}
	}
	if link, err := netwatch.Lookup(e.Config.Device.Name); err != nil {
		e.device = &deviceWatch{sockets: sockets{err: err}, outside: -1}
	} else {
		e.device = watchDevice(link.Index, e.carriesIPv6())
	}
	return func() {
		var closing sync.WaitGroup
		for _, air := range e.airs {
			air.close(&closing)
		}
		e.device.close(&closing)
		closing.Wait()
	}
}

// runRound returns, as short, what its tests of the device leave out.
func (e *examination) runRound(ctx context.Context) (short, err error) {
	if e.hellos, err = e.daemon.Solicit(ctx); err != nil {
		return nil, err
	}
	e.Greets = e.hellos > 0
	for _, air := range e.airs {
		air.probe()
	}
	before := discards()
	e.listen(roundTime / 2) // which shows the ports that are in use
	e.SendsRefused = e.SendsRefused || discards() > before
	if e.device.err == nil {
		var tests []doctor.Arrival
		tests, short = e.planArrivals()
		for batch := range slices.Chunk(e.device.probes(tests), probeBatch) {
			if err := e.daemon.Deliver(ctx, batch); err != nil {
				return nil, err
			}
			e.device.readInside()
		}
		e.Departures, e.device.err = e.device.departures()
	}
	e.listen(roundTime / 2)
	e.Report, err = e.daemon.Report(ctx)
	return short, err
}

func (e *examination) listen(duration time.Duration) {
	for end := time.Now().Add(duration); time.Now().Before(end); {
		for _, air := range e.airs {
			air.readOutside()
		}
		e.device.readOutside()
		time.Sleep(lookInterval)
		for _, air := range e.airs {
			air.readInside()
		}
		e.device.readInside()
	}
}

// seenEnough reports whether a further round is unlikely to show more.
func (e *examination) seenEnough() bool {
	// A node that does not hear this one answers nothing, so wait for its own hello.
	if e.Watched < e.hellos+lookInterval {
		return false
	}
	clean := len(e.Status.Neighbors) > 0 && len(e.Unconfirmed()) == 0 && e.device.clean() &&
		!slices.ContainsFunc(e.Departures, func(d doctor.Departure) bool { return d.Refused || d.Dropped })
	for _, air := range e.airs {
		clean = clean && air.clean()
	}
	return clean || e.Watched >= patience
}

func (e *examination) conclude(radio *doctor.Radio) {
	air := e.airs[radio.Name]
	if air == nil {
		return
	}
	if e.note(doctor.CheckFirewall, air.err); air.err != nil {
		return
	}
	for i := range air.Speakers {
		if speaker := &air.Speakers[i]; !speaker.Admitted {
			path, err := netwatch.PathTo(speaker.Address)
			e.note(doctor.CheckFilters, err)
			speaker.Back = path.Interface
		}
	}
	for _, chain := range e.Chains {
		air.FramesByRules = max(air.FramesByRules, chain.FateOf(netfilter.Frame{Device: radio.Name, EtherType: air.etherType}))
	}
	radio.Air = &air.Air
}
