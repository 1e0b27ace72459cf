// Package control is the daemon's control socket, HTTP and JSON over a Unix
// socket, and its client. docs/control.md lists the routes.
package control

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// ErrNotJoined is the answer to leaving a group that no operator has joined.
var ErrNotJoined = errors.New("not joined with mcastctl")

// ErrNoDaemon is a client's error when nothing listens on its socket.
var ErrNoDaemon = errors.New("no daemon listens")

// Backend is the daemon as its socket sees it. Calls come from many goroutines
// and must return when their context ends.
type Backend interface {
	Status(ctx context.Context) (status.Status, error)
	Stats(ctx context.Context) (status.Stats, error)
	// Doctor examines the node, which may take a few seconds.
	Doctor(ctx context.Context) (status.Diagnosis, error)
	// Join holds a membership until Leave. Joining twice is no error.
	Join(ctx context.Context, group netip.Addr) error
	// Leave undoes Join, or returns ErrNotJoined.
	Leave(ctx context.Context, group netip.Addr) error
	// Reload reads the configuration and the keys again. A bad file is Refused, and changes nothing.
	Reload(ctx context.Context) (status.Reload, error)
	// Ping asks a group's members to answer, and gathers their answers for a time.
	Ping(ctx context.Context, group netip.Addr, wait time.Duration) (status.Ping, error)
}

const (
	statusPath    = "/v1/status"
	neighborsPath = "/v1/neighbors"
	groupsPath    = "/v1/groups"
	statsPath     = "/v1/stats"
	doctorPath    = "/v1/doctor"
	joinsPath     = "/v1/joins/"
	reloadPath    = "/v1/reload"
	pingsPath     = "/v1/pings/"
)

// MetricsPath is where Prometheus looks unless told otherwise.
const MetricsPath = "/metrics"

// How long a ping waits for answers. The longest ends before backendTimeout.
const (
	MinPingWait     = 100 * time.Millisecond
	DefaultPingWait = 2 * time.Second
	MaxPingWait     = 4 * time.Second
)

const (
	// backendTimeout is the shorter, so that a client hears why it got no answer.
	backendTimeout  = 5 * time.Second
	exchangeTimeout = 10 * time.Second
	maxRequestBytes = 8 << 10
	maxClients      = 64
)

// failure is the body of a route's refusal.
type failure struct {
	Code    string `json:"code"`
	Message string `json:"error"`
}

const (
	codeBadGroup   = "bad_group"
	codeBadSeconds = "bad_seconds"
	codeBadWait    = "bad_wait"
	codeNotJoined  = "not_joined"
	codeTimeout    = "timeout"
	codeRefused    = "refused"
	codeFailed     = "failed"
)

func (f *failure) Error() string { return f.Message }

// Refused marks a Backend's error as an answer to the request, and not a fault of the daemon.
func Refused(reason error) error { return &failure{codeRefused, reason.Error()} }

func (f *failure) Is(target error) bool {
	return target == ErrNotJoined && f.Code == codeNotJoined
}

// ParseGroup reads the address of a group.
func ParseGroup(text string) (netip.Addr, error) {
	group, err := netip.ParseAddr(strings.TrimSpace(text))
	if err != nil || group.Zone() != "" {
		return netip.Addr{}, fmt.Errorf("%q is not a multicast group: give an address alone, such as 239.1.2.3", text)
	}
	group = group.Unmap()
	return group, wire.CheckGroup(group)
}
