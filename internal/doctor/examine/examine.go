// Package examine gathers the facts that package doctor judges. It reads the host's
// settings, and learns what its firewall does by watching packets on both sides of it.
package examine

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mcastd/mcastd/internal/doctor"
	"github.com/mcastd/mcastd/internal/doctor/netfilter"
	"github.com/mcastd/mcastd/internal/netwatch"
	"github.com/mcastd/mcastd/internal/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// A round is long enough for a hello and its answer. A healthy node needs one or two.
	roundTime  = 500 * time.Millisecond
	mostRounds = 4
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
	// Solicit asks the neighbours for hellos, and reports whether it could.
	Solicit(ctx context.Context) (bool, error)
	// Deliver writes IP packets to the device, as if the mesh had brought them.
	Deliver(ctx context.Context, packets [][]byte) error
}

type examination struct {
	doctor.Facts
	daemon   Daemon
	deadline time.Time // for the kernel's answers
	airs     map[string]*airWatch
	device   *deviceWatch
}

// Node examines the daemon's node. Only one examination may run at a time, since two would
// take each other's probes for their own.
func Node(ctx context.Context, daemon Daemon) (*doctor.Facts, error) {
	e := &examination{daemon: daemon, deadline: time.Now().Add(readTimeout), airs: map[string]*airWatch{}}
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
	for patience := time.Now().Add(roundTime); ; time.Sleep(2 * lookInterval) {
		if e.Report, err = e.daemon.Report(ctx); err != nil {
			return err
		}
		e.readRadios()
		if !slices.ContainsFunc(e.Radios, doctor.Radio.Unexplained) || time.Now().After(patience) {
			return nil
		}
	}
}

// watch listens and probes until all is seen to be well, or the rounds are over.
func (e *examination) watch(ctx context.Context) error {
	defer e.openWatches()()
	var short error
	began := time.Now()
	for round := 1; round <= mostRounds; round++ {
		var err error
		if short, err = e.runRound(ctx); err != nil {
			return err
		}
		e.noteUnconfirmed(round == 1)
		if e.clear() || time.Since(began) > mostRounds*roundTime {
			break
		}
	}
	e.Watched = time.Since(began)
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
	if e.Greets, err = e.daemon.Solicit(ctx); err != nil {
		return nil, err
	}
	for _, air := range e.airs {
		air.probe()
	}
	before := discards()
	e.listen(roundTime / 2) // which shows the ports that are in use
	refusals := discards() - before
	e.SendsRefused = e.SendsRefused || refusals > 0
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

// noteUnconfirmed keeps the neighbours that have been one-way since the first round.
func (e *examination) noteUnconfirmed(first bool) {
	now := doctor.OneWay(e.Status)
	if !first {
		now = slices.DeleteFunc(now, func(id wire.NodeID) bool { return !slices.Contains(e.Unconfirmed, id) })
	}
	e.Unconfirmed = now
}

// clear reports whether a further round could show nothing more.
func (e *examination) clear() bool {
	heard := false
	for _, air := range e.airs {
		if !air.clear() {
			return false
		}
		heard = heard || len(air.Speakers) > 0
	}
	return heard && len(e.Status.Neighbors) > 0 && len(e.Unconfirmed) == 0 && e.device.clear() &&
		!slices.ContainsFunc(e.Departures, func(d doctor.Departure) bool { return d.Refused || d.Dropped })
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
			path, err := netwatch.PathTo(speaker.Address, nil)
			e.note(doctor.CheckFilters, err)
			speaker.Back = path.Interface
		}
	}
	for _, chain := range e.Chains {
		air.FramesByRules = max(air.FramesByRules, chain.FateOf(netfilter.Frame{Device: radio.Name, EtherType: air.etherType}))
	}
	radio.Air = &air.Air
}
