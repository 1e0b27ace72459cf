package control

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/netip"

	"github.com/mcastd/mcastd/internal/status"
)

func routes(backend Backend) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET "+statusPath, report(backend.Status, func(s status.Status) any { return s }))
	mux.Handle("GET "+neighborsPath, report(backend.Status, func(s status.Status) any { return s.Neighbors }))
	mux.Handle("GET "+groupsPath, report(backend.Status, func(s status.Status) any { return s.Groups }))
	mux.Handle("GET "+statsPath, report(backend.Stats, func(s status.Stats) any { return s }))
	mux.Handle("PUT "+joinsPath+"{group}", change(backend.Join))
	mux.Handle("DELETE "+joinsPath+"{group}", change(backend.Leave))
	return http.MaxBytesHandler(mux, maxRequestBytes)
}

// report answers with a part of what read returns.
func report[T any](read func(context.Context) (T, error), part func(T) any) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), backendTimeout)
		defer cancel()
		whole, err := read(ctx)
		if err != nil {
			refuse(w, err)
			return
		}
		respond(w, http.StatusOK, part(whole))
	}
}

// change applies an action to the group that the path names.
func change(apply func(context.Context, netip.Addr) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		group, err := ParseGroup(r.PathValue("group"))
		if err != nil {
			respond(w, http.StatusBadRequest, failure{codeBadGroup, err.Error()})
			return
		}
		ctx, cancel := context.WithTimeout(r.Context(), backendTimeout)
		defer cancel()
		if err := apply(ctx, group); err != nil {
			refuse(w, err)
			return
		}
		w.WriteHeader(http.StatusNoContent)
	}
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
