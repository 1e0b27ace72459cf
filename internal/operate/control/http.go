package control

import (
	"context"
	"net"
	"net/http"
	"time"

	"golang.org/x/net/netutil"
)

// closeGrace lets answers that are under way finish.
const closeGrace = time.Second

// ServeHTTP answers a listener's clients in the background, within bounds on their
// number, time and size, until stop is called. That closes the listener.
func ServeHTTP(listener net.Listener, handler http.Handler) (stop func()) {
	return serve(listener, timed(handler))
}

// timed ends each request's context after backendTimeout.
func timed(handler http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), backendTimeout)
		defer cancel()
		handler.ServeHTTP(w, r.WithContext(ctx))
	}
}

// serve is ServeHTTP for a handler that bounds its own time.
func serve(listener net.Listener, handler http.Handler) (stop func()) {
	server := &http.Server{
		Handler:        http.MaxBytesHandler(handler, maxRequestBytes),
		ReadTimeout:    exchangeTimeout,
		WriteTimeout:   exchangeTimeout,
		MaxHeaderBytes: maxRequestBytes,
	}
	server.SetKeepAlivesEnabled(false) // or clients that poll would keep their places for good
	served := make(chan struct{})
	go func() {
		defer close(served)
		// Serve retries after a passing failure, so only stop ends it.
		_ = server.Serve(netutil.LimitListener(listener, maxClients))
	}()
	return func() {
		ctx, cancel := context.WithTimeout(context.Background(), closeGrace)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			_ = server.Close() // It fails only to close the listener a second time.
		}
		<-served
	}
}
