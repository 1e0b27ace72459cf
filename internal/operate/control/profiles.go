package control

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"runtime/pprof"
	"runtime/trace"
	"strconv"
	"sync/atomic"
	"time"
)

// profilesPath and the names under it are those of net/http/pprof, which Go programmers
// know. That package is not used, since its index page and text formats cost room on a router.
const profilesPath = "/debug/pprof/"

const (
	defaultCPUSeconds   = 30
	defaultTraceSeconds = 1
	maxProfileSeconds   = 300

	// heapSampleBytes is an eighth of Go's default, since the whole heap is a few megabytes.
	heapSampleBytes = 64 << 10
)

var errProfilesOff = errors.New("profiles are off: set pprof = true and reload, or start mcastd with --pprof")

// SetProfiling says whether clients may take profiles from now on. The process samples
// its heap only while they may, since the samples take memory that is never freed.
func (s *Server) SetProfiling(on bool) {
	s.profiling.Store(on)
	if on {
		runtime.MemProfileRate = heapSampleBytes
	} else {
		runtime.MemProfileRate = 0
	}
}

// profileRoutes refuses every request unless allowed is set.
func profileRoutes(allowed *atomic.Bool) http.HandlerFunc {
	mux := http.NewServeMux()
	mux.Handle("GET "+profilesPath+"profile", recording(defaultCPUSeconds, pprof.StartCPUProfile, pprof.StopCPUProfile))
	mux.Handle("GET "+profilesPath+"trace", recording(defaultTraceSeconds, trace.Start, trace.Stop))
	mux.HandleFunc("GET "+profilesPath+"heap", heapProfile)
	mux.HandleFunc("GET "+profilesPath+"goroutine", goroutineProfile)
	return func(w http.ResponseWriter, r *http.Request) {
		if !allowed.Load() {
			refuse(w, Refused(errProfilesOff))
			return
		}
		w.Header().Set("Content-Type", "application/octet-stream")
		mux.ServeHTTP(w, r)
	}
}

// recording serves what the runtime writes between start and stop. It ends early if the client leaves.
func recording(defaultSeconds int, start func(io.Writer) error, stop func()) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		duration, err := parseSeconds(r.URL.Query().Get("seconds"), defaultSeconds)
		if err != nil {
			respond(w, http.StatusBadRequest, failure{codeBadSeconds, err.Error()})
			return
		}
		// The client's usual time to take an answer starts when the recording ends.
		deadline := time.Now().Add(duration + exchangeTimeout)
		if err := http.NewResponseController(w).SetWriteDeadline(deadline); err != nil {
			refuse(w, err)
			return
		}
		if err := start(w); err != nil {
			refuse(w, Refused(fmt.Errorf("%w: wait for the other client to finish", err)))
			return
		}
		defer stop()
		select {
		case <-time.After(duration):
		case <-r.Context().Done():
		}
	}
}

func parseSeconds(text string, fallback int) (time.Duration, error) {
	if text == "" {
		return time.Duration(fallback) * time.Second, nil
	}
	seconds, err := strconv.Atoi(text)
	if err != nil || seconds < 1 || seconds > maxProfileSeconds {
		return 0, fmt.Errorf("seconds is %q: give a whole number from 1 to %d", text, maxProfileSeconds)
	}
	return time.Duration(seconds) * time.Second, nil
}

func heapProfile(w http.ResponseWriter, _ *http.Request) {
	// The profile is as of the latest collection, which in an idle daemon may be minutes old.
	runtime.GC()
	_ = pprof.WriteHeapProfile(w) // fails only if the client has gone
}

// goroutineProfile has no text form, because that shows the arguments of calls, which may be keys.
func goroutineProfile(w http.ResponseWriter, _ *http.Request) {
	_ = pprof.Lookup("goroutine").WriteTo(w, 0) // fails only if the client has gone
}
