package control

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/router/status"
)

// socketRoutes leaves the profiles untimed, since one takes as long as its client asks.
func socketRoutes(api, profiles http.Handler) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", timed(api))
	mux.Handle(profilesPath, profiles)
	return mux
}

func routes(backend Backend, metrics http.Handler) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET "+statusPath, report(backend.Status, func(s status.Status) any { return s }))
	mux.Handle("GET "+neighborsPath, report(backend.Status, func(s status.Status) any { return s.Neighbors }))
	mux.Handle("GET "+groupsPath, report(backend.Status, func(s status.Status) any { return s.Groups }))
	mux.Handle("GET "+statsPath, report(backend.Stats, func(s status.Stats) any { return s }))
	mux.Handle("GET "+doctorPath, report(backend.Doctor, func(d status.Diagnosis) any { return d }))
	mux.Handle("PUT "+joinsPath+"{group}", change(backend.Join))
	mux.Handle("DELETE "+joinsPath+"{group}", change(backend.Leave))
	mux.Handle("POST "+reloadPath, report(backend.Reload, func(r status.Reload) any { return r }))
	mux.Handle("POST "+pingsPath+"{group}", ping(backend))
	mux.Handle("GET "+MetricsPath, metrics)
	mux.Handle("GET /v1"+MetricsPath, metrics)
	return mux
}

// report answers with a part of what read returns.
func report[T any](read func(context.Context) (T, error), part func(T) any) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		whole, err := read(r.Context())
		if err != nil {
			refuse(w, err)
			return
		}
		respond(w, http.StatusOK, part(whole))
	}
}

// withGroup serves a route whose path names a group.
func withGroup(serve func(http.ResponseWriter, *http.Request, netip.Addr)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if group, err := ParseGroup(r.PathValue("group")); err != nil {
			respond(w, http.StatusBadRequest, failure{codeBadGroup, err.Error()})
		} else {
			serve(w, r, group)
		}
	}
}

// change applies an action to a group.
func change(apply func(context.Context, netip.Addr) error) http.HandlerFunc {
	return withGroup(func(w http.ResponseWriter, r *http.Request, group netip.Addr) {
		if err := apply(r.Context(), group); err != nil {
			refuse(w, err)
			return
		}
		w.WriteHeader(http.StatusNoContent)
	})
}

func ping(backend Backend) http.HandlerFunc {
	return withGroup(func(w http.ResponseWriter, r *http.Request, group netip.Addr) {
		text := cmp.Or(r.URL.Query().Get("wait"), DefaultPingWait.String())
		wait, err := time.ParseDuration(text)
		if err != nil || wait < MinPingWait || wait > MaxPingWait {
			respond(w, http.StatusBadRequest, failure{codeBadWait, fmt.Sprintf("wait is %q: give a time from %s to %s", text, MinPingWait, MaxPingWait)})
			return
		}
		ask := func(ctx context.Context) (status.Ping, error) { return backend.Ping(ctx, group, wait) }
		report(ask, func(p status.Ping) any { return p })(w, r)
	})
}

func refuse(w http.ResponseWriter, err error) {
	switch refusal, refused := errors.AsType[*failure](err); {
	case refused && refusal.Code == codeRefused:
		respond(w, http.StatusConflict, refusal)
	case errors.Is(err, ErrNotJoined):
		respond(w, http.StatusNotFound, failure{codeNotJoined, err.Error()})
	case errors.Is(err, context.DeadlineExceeded):
		respond(w, http.StatusServiceUnavailable, failure{codeTimeout, "mcastd is too busy to answer: try again, and read its log"})
	default:
		respond(w, http.StatusInternalServerError, failure{codeFailed, err.Error()})
	}
}

func respond(w http.ResponseWriter, code int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(body) // fails only if the client has gone
}
