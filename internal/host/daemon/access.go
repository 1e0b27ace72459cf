package daemon

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"

	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/operate/metrics"
)

// accessHost opens the sockets on which clients reach the daemon.
type accessHost interface {
	// ListenControl fails while another daemon holds the path.
	ListenControl(path string) (controlSocket, error)
	// ListenTCP does not need the host to have the address yet, since a radio may get its own later.
	ListenTCP(address netip.AddrPort) (net.Listener, error)
}

// controlSocket is a [control.Server].
type controlSocket interface {
	Admit(group string) error
	SetProfiling(on bool)
	Serve(backend control.Backend, metrics http.Handler) error
	Close() error
}

// access is the ways in which clients reach the daemon: the control socket, and a TCP
// address that serves the metrics and nothing else.
type access struct {
	host    accessHost
	socket  controlSocket
	metrics http.Handler // nil until the daemon is ready

	listening config.Metrics
	listener  net.Listener
	stop      func() // nil unless the listener is being served
}

// set says who may use the socket and whether it gives profiles, and moves the listener if need be.
func (a *access) set(cfg *config.Config) error {
	a.socket.SetProfiling(cfg.Pprof)
	if err := a.socket.Admit(cfg.SocketGroup); err != nil || cfg.Metrics == a.listening {
		return err
	}
	a.closeMetrics() // The new address may overlap the old.
	if cfg.Metrics.Listen == "" {
		return nil
	}
	address, _ := cfg.Metrics.Address() // The configuration has been checked.
	listener, err := a.host.ListenTCP(address)
	if err != nil {
		return fmt.Errorf("metrics.listen: cannot listen on %s: %w: choose another address or port", cfg.Metrics.Listen, err)
	}
	a.listening, a.listener = cfg.Metrics, listener
	a.serveMetrics()
	return nil
}

// serve starts to answer clients.
func (a *access) serve(backend control.Backend) error {
	a.metrics = metrics.Handler(backend)
	a.serveMetrics()
	return a.socket.Serve(backend, a.metrics)
}

func (a *access) serveMetrics() {
	if a.listener != nil && a.metrics != nil {
		mux := http.NewServeMux()
		mux.Handle("GET "+control.MetricsPath, a.metrics)
		a.stop = control.ServeHTTP(a.listener, mux)
	}
}

func (a *access) closeMetrics() {
	if a.stop != nil {
		a.stop()
	} else if a.listener != nil {
		_ = a.listener.Close() // It is released even so.
	}
	a.listening, a.listener, a.stop = config.Metrics{}, nil, nil
}
