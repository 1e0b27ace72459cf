package querier

import (
	"bytes"
	"cmp"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/host/lan/gmp"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// defaultInterval is taken for that of a querier too old to state its own.
	defaultInterval = 125 * time.Second
	longestResponse = 10 * time.Second
	// startupInterval spaces a new querier's first queries, and bounds their answers.
	startupInterval = time.Second
	advertisePeriod = 20 * time.Second
)

// Station is a host or router on the LAN.
type Station struct {
	Address netip.Addr
	MAC     wire.MAC
}

// beats decides the election: the lower address wins, but any address beats none (RFC 4541).
func (s Station) beats(other Station) bool {
	if s.Address.IsUnspecified() != other.Address.IsUnspecified() {
		return other.Address.IsUnspecified()
	}
	return cmp.Or(s.Address.Compare(other.Address), bytes.Compare(s.MAC[:], other.MAC[:])) < 0
}

// timing is the querier's, which every router adopts.
type timing struct {
	robustness         int
	interval, response time.Duration
}

func ownTiming(interval time.Duration) timing {
	return timing{robustness, interval, min(longestResponse, interval/2).Truncate(100 * time.Millisecond)}
}

// membership is how long a report stands.
func (t timing) membership() time.Duration {
	return time.Duration(t.robustness)*t.interval + t.response
}

// role is this port's part in one family: the querier, or a router that listens to it.
type role struct {
	timing
	own           timing
	send          func(packet []byte)
	self, querier Station // zero while the port is down

	lastQuery time.Duration
	nextQuery time.Duration // for a listener, when it takes over
	startup   int           // quick queries still to send
	nextAd    time.Duration
}

func (r *role) querying() bool { return r.querier == r.self && r.self.Address.IsValid() }

func (r *role) start(now time.Duration, self Station) {
	r.self, r.querier, r.timing = self, self, r.own
	r.startup, r.nextQuery, r.nextAd = robustness, now, now
}

func (r *role) stop() {
	r.self, r.querier, r.nextQuery, r.nextAd = Station{}, Station{}, never, never
}

func (r *role) deadline() time.Duration { return min(r.nextQuery, r.nextAd) }

func (r *role) advance(now time.Duration) {
	if now >= r.nextQuery && !r.querying() {
		r.start(now, r.self)
	}
	// A switch must know of this router before the answers to its query come.
	if now >= r.nextAd || r.startup > 0 && now >= r.nextQuery {
		r.send(gmp.Advertisement(r.self.Address, advertisePeriod, r.interval, r.robustness))
		r.nextAd = now + advertisePeriod
	}
	if now < r.nextQuery {
		return
	}
	q := gmp.Query{Group: netip.IPv4Unspecified(), MaxResponse: r.response}
	if r.self.Address.Is6() {
		q.Group = netip.IPv6Unspecified()
	}
	r.lastQuery, r.nextQuery = now, now+r.interval
	if r.startup > 0 {
		q.MaxResponse = startupInterval
		if r.startup--; r.startup > 0 {
			r.nextQuery = now + startupInterval
		}
	}
	r.ask(q)
}

func (r *role) ask(q gmp.Query) {
	q.Robustness, q.Interval = r.robustness, r.interval
	r.send(q.Packet(r.self.Address))
}

// heard runs the election on another router's general query.
func (r *role) heard(now time.Duration, from Station, q *gmp.Query) {
	if from != r.querier && !from.beats(r.querier) {
		if r.querying() { // A newcomer need not wait a whole interval to learn that it has lost.
			r.nextQuery = min(r.nextQuery, max(now, r.lastQuery+startupInterval))
		}
		return
	}
	r.querier, r.startup = from, 0
	r.timing = timing{
		robustness: max(q.Robustness, robustness),
		interval:   cmp.Or(q.Interval, max(defaultInterval, r.own.interval)),
	}
	r.response = max(q.MaxResponse, ownTiming(r.interval).response)
	r.nextQuery = now + r.membership() - r.response/2
}

func (r *role) report() status.Querier {
	return status.Querier{Address: r.querier.Address, Self: r.querying()}
}
