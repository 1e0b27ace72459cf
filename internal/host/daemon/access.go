package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/operate/metrics"
)

// access is the ways in which clients reach the daemon: the control socket, and a TCP
// address that serves the metrics and nothing else.
type access struct {
	socket  *control.Server
	metrics http.Handler // nil until the daemon is ready

	listening config.Metrics
	listener  net.Listener
	stop      func() // nil unless the listener is being served
}

// set admits the configured group to the socket, and moves the listener if need be.
func (a *access) set(cfg *config.Config) error {
	if err := a.socket.Admit(cfg.SocketGroup); err != nil || cfg.Metrics == a.listening {
		return err
	}
	a.closeMetrics() // The new address may overlap the old.
	if cfg.Metrics.Listen == "" {
		return nil
	}
	listener, err := listenTCP(cfg.Metrics)
	if err != nil {
		return err
	}
	a.listening, a.listener = cfg.Metrics, listener
	a.serveMetrics()
	return nil
}

// listenTCP does not need the host to have the address yet, since a radio may get its own later.
func listenTCP(at config.Metrics) (net.Listener, error) {
	address, _ := at.Address() // The configuration has been checked.
	network := "tcp"
	if address.Addr().Is4() {
		network = "tcp4"
	}
	freeBind := func(_, _ string, conn syscall.RawConn) error {
		return conn.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_FREEBIND, 1) })
	}
	listener, err := (&net.ListenConfig{Control: freeBind}).Listen(context.Background(), network, address.String())
	if cause, ok := errors.AsType[*os.SyscallError](err); ok {
		err = cause.Err
	}
	if err != nil {
		return nil, fmt.Errorf("metrics.listen: cannot listen on %s: %w: choose another address or port", at.Listen, err)
	}
	return listener, nil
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
